"""The range of a demand curve on one of the prover's axes, for numbers or for all parameters.

The range runs from 0 until the curve first falls to zero, and is cut to the user's bounds. What is
in doubt is left unsettled, since a fault outside the range would refute nothing. The solvers need a
range even then, and take theirs from `intervals.ranges`.
"""

from collections.abc import Iterator
from dataclasses import replace
from itertools import dropwhile, takewhile

import sympy as sp

from pricecycle.symbolic.expressions.calculus import derivative
from pricecycle.symbolic.expressions.normal_form import Unsettled
from pricecycle.symbolic.intervals.pieces import is_known
from pricecycle.symbolic.prover.axis import Axis, BranchOnSpan, EmptyDomain, Span
from pricecycle.symbolic.prover.proofs import Domain
from pricecycle.symbolic.specification import Specification


def demand_branches(axis: Axis, spec: Specification) -> list[BranchOnSpan]:
    """Return the smooth branches of the demand curve within its range, from left to right.

    It raises `EmptyDomain` if nothing sells there.
    """
    given, decide = spec.range, axis.prover.decide
    if given.high is not sp.oo and decide(given.high - given.low) <= 0:
        raise EmptyDomain
    if given.low != 0 and decide(given.low) < 0:
        raise EmptyDomain
    found = _until_zero(axis, spec.curve, *spec.variable_bounds)
    if given.variable != axis.variable:  # The bounds are on the curve's value.
        if given.high is not sp.oo:
            found = list(dropwhile(lambda b: b[0].sign == 1, _compared(axis, found, given.high)))
        if given.low != 0:
            found = list(takewhile(lambda b: b[0].sign != -1, _compared(axis, found, given.low)))
    if not found:
        raise EmptyDomain
    return found


def range_domain(spec: Specification) -> Domain:
    """Return the range, as a domain on which to prove signs."""
    bounded = spec.in_variable(spec.range.variable)
    inside = [spec.curve, -derivative(spec.curve, spec.variable), bounded - spec.range.low]
    if spec.range.high is not sp.oo:
        inside.append(spec.range.high - bounded)
    return Domain(
        variable=spec.variable,
        conditions=spec.assume,
        spans=lambda axis, values: [
            span for span, _ in demand_branches(axis, spec.substituted(values))
        ],
        positive=tuple(inside),
    )


def _compared(axis: Axis, branches: list[BranchOnSpan], level: sp.Expr) -> Iterator[BranchOnSpan]:
    """Yield the branches cut where they cross `level`, with the sign of their excess over it."""
    for span, branch in branches:
        if not is_known(branch):
            raise Unsettled
        for part in axis.sign_table(branch - level, span):
            if part.sign is None:
                raise Unsettled
            yield part, branch


def _until_zero(axis: Axis, curve: sp.Expr, low: sp.Expr, high: sp.Expr) -> list[BranchOnSpan]:
    """Return the branches from `low` up to `high`, or up to the curve's first zero if sooner."""
    high = axis.oscillation_bound(curve, low, high)
    found: list[BranchOnSpan] = []
    selling: sp.Expr | None = None  # The branch just to the left, if it is positive.
    sells = False
    for span, branch, in_bounds in _branches_from_zero(axis, curve, low, high):
        if selling is not None and axis.vanishes(selling, span.low):
            return found
        table = axis.sign_table(branch, span) if is_known(branch) else [replace(span, sign=None)]
        for part in table:
            if part.has_zeros or (part.sign is None and branch is not sp.nan):
                # The zero may lie here, so all that follows may lie beyond the range.
                rest = Span(part.low, axis.end(high)) if in_bounds else axis.between(low, sp.oo)
                return [*found, (replace(rest, sign=None), None)]
            if selling is not None and (part.sign in (0, -1) or part.low is not span.low):
                return found
            selling = branch if part.sign == 1 else None
            sells |= part.sign == 1
            if in_bounds:
                found.append((part, branch))
    return found if sells else []


def _branches_from_zero(
    axis: Axis, curve: sp.Expr, low: sp.Expr, high: sp.Expr
) -> Iterator[tuple[Span, sp.Expr | None, bool]]:
    """Yield each span up to `high`, its branch, and whether it lies above `low`."""
    for start, stop, in_bounds in ((sp.S.Zero, low, False), (low, high, True)):
        if start != stop:
            # Below `low`, whole powers of a negative base can only leave no range at all.
            pieces = axis.branches(curve, axis.between(start, stop), positive_bases=not in_bounds)
            yield from ((span, branch, in_bounds) for span, branch in pieces)
