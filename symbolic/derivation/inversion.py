"""The inverse of the demand curve, on the branch that holds within its range."""

from collections.abc import Sequence
from contextlib import suppress

import sympy as sp

from pricecycle.symbolic.derivation.audit import failure, inverse_trials
from pricecycle.symbolic.derivation.samples import Sample
from pricecycle.symbolic.errors import ModelError
from pricecycle.symbolic.expressions.calculus import (
    derivative,
    simplified,
    with_plain_arguments,
)
from pricecycle.symbolic.expressions.inverses import preimages
from pricecycle.symbolic.intervals.balls import precision
from pricecycle.symbolic.intervals.pieces import settled_sign_table, smooth_pieces
from pricecycle.symbolic.intervals.ranges import variable_range
from pricecycle.symbolic.notation import PRICE, RATE
from pricecycle.symbolic.specification import Specification


def inverse_curve(spec: Specification, samples: Sequence[Sample]) -> sp.Expr | None:
    """Return the price in the rate, or the rate in the price, whichever was not typed.

    Where every step is one-to-one, undoing them is the proof. Otherwise `samples` pick the branch.
    """
    other = RATE if spec.variable == PRICE else PRICE
    with suppress(ModelError):
        found = preimages(spec.curve, spec.variable, other)
        if len(found) > 1:
            found = _verified(found, samples)
        return simplified(with_plain_arguments(found[0])) if found else None
    return None


def _verified(found: list[sp.Expr], samples: Sequence[Sample]) -> list[sp.Expr]:
    """Keep the branches that invert the curve at the samples, provided that it is monotone.

    Branches meet only where the slope is zero, so one that is right at a point is right throughout.
    """
    usable = [sample for sample in samples if sample.points]
    if not usable or not all(_is_monotone(sample.spec) for sample in usable):
        return []
    return [branch for branch in found if failure(branch, inverse_trials, usable) is None]


def _is_monotone(spec: Specification) -> bool:
    x = spec.variable
    with precision():
        low, high = variable_range(spec)
        pieces = smooth_pieces(spec.curve, x, low, high)
        if len(pieces) > 1 or pieces[0].branch in (None, sp.nan):
            return False
        table = settled_sign_table(derivative(spec.curve, x), x, low, high)
    return len(table) == 1 and bool(table[0].sign)
