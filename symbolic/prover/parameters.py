"""The signs and values that `assume` allows the parameters without a value.

The prover knows positive symbols only. A parameter that may have another sign is a real symbol,
and is written as s, 0 or −s in turn, where s is a positive symbol of the same name.
"""

from collections.abc import Collection, Iterator, Sequence
from contextlib import suppress
from functools import lru_cache
from itertools import islice, product

import sympy as sp
from sympy.core.relational import Relational
from sympy.logic.boolalg import Boolean

from pricecycle.symbolic.errors import ModelError
from pricecycle.symbolic.expressions.calculus import derivative
from pricecycle.symbolic.expressions.exact import substitute
from pricecycle.symbolic.expressions.parser import require_real
from pricecycle.symbolic.notation import parameter
from pricecycle.symbolic.prover.cases import Case, explore
from pricecycle.symbolic.prover.samples import Assignment

_STEPS, _STEPS_EACH = 3000, 300
_MOST_COMBINATIONS = 3**6

Conditions = tuple[Boolean, ...]
#: The sign of each of some real symbols.
Signs = tuple[tuple[sp.Symbol, int], ...]


def magnitudes(signs: Signs) -> dict[sp.Basic, sp.Basic]:
    """Return each symbol in terms of the positive symbol that stands for its size."""
    return {symbol: sign * parameter(symbol.name, positive=True) for symbol, sign in signs}


def linked(symbols: Collection[sp.Basic], assume: Conditions) -> tuple[Conditions, Conditions]:
    """Return the assumptions that bear on `symbols`, directly or through others, and the rest."""
    atoms, reached = [atom for claim in assume for atom in sp.And.make_args(claim)], set(symbols)
    for _ in atoms:
        reached = reached.union(*(a.free_symbols for a in atoms if a.free_symbols & reached))
    bearing, others = sp.sift(atoms, lambda atom: bool(atom.free_symbols & reached), binary=True)
    return tuple(bearing), tuple(others)


def sign_cases(symbols: Collection[sp.Symbol], assume: Conditions) -> Iterator[Signs]:
    """Yield each combination of the real symbols' signs that `assume` does not rule out."""
    real = sorted((s for s in symbols if not s.is_positive), key=str)
    atoms = [atom for claim in assume for atom in sp.And.make_args(claim)]
    options = [
        [(s, sign) for sign in (1, -1, 0) if _cases(own, ((s, sign),))]
        for s in real
        for own in [tuple(atom for atom in atoms if atom.free_symbols == {s})]
    ]
    for count, signs in enumerate(product(*options)):
        if count == _MOST_COMBINATIONS:
            raise ModelError(
                "assume: too many parameters may have either sign. State some, as in 'b < 0'."
            )
        if _cases(assume, signs):
            yield signs


@lru_cache(maxsize=1024)
def _cases(assume: Conditions, signs: Signs) -> tuple[Case, ...]:
    """Return the cases in which the assumptions may hold: none if they are proved not to."""
    try:
        conditions = tuple(substitute(claim, magnitudes(signs)) for claim in assume)
        require_real(sp.Tuple(*conditions))
    except ModelError:
        return ()
    if sp.false in conditions:
        return ()
    return tuple(explore(lambda *_: (True, None), conditions, _STEPS, _STEPS_EACH).leaves())


def allowed_values(symbols: Sequence[sp.Symbol], assume: Conditions) -> Iterator[Assignment]:
    """Yield simple values that meet the assumptions, from each case in turn."""
    sources = [
        _samples(symbols, signs, case)
        for signs in sign_cases(symbols, assume)
        for case in _cases(assume, signs)
    ]
    while found := [values for source in sources for values in islice(source, 1)]:
        yield from (values for values in found if satisfied(assume, values))


def _samples(symbols: Sequence[sp.Symbol], signs: Signs, case: Case) -> Iterator[Assignment]:
    sizes = [parameter(symbol.name, positive=True) for symbol in symbols]
    for values in case.samples(sizes):
        yield {s: dict(signs).get(s, 1) * values[z] for s, z in zip(symbols, sizes, strict=True)}


def satisfied(assume: Conditions, values: Assignment) -> bool:
    """Return whether the assumptions hold for values of all their symbols."""
    with suppress(ModelError):
        return all(substitute(claim, values) is sp.true for claim in assume)
    return False


@lru_cache(maxsize=256)
def not_taken_as_positive(assume: Conditions) -> frozenset[str]:
    """Return the parameters that `assume` bounds by a negative number, or keeps at most 0.

    All its symbols are real ones. Assumptions that no values can meet are refused.
    """
    names: set[str] = set()
    while symbols := sorted(sp.Tuple(*assume).free_symbols, key=str):
        group, assume = linked(symbols[:1], assume)
        names.update(symbol.name for symbol in _exceptions(group))
    return frozenset(names)


def _exceptions(group: Conditions) -> set[sp.Symbol]:
    whole = sp.Tuple(*group)
    symbols, comparisons = whole.free_symbols, whole.atoms(Relational)

    def possible(positive: Collection[sp.Symbol]) -> bool:
        taken = tuple(symbol > 0 for symbol in sorted(positive, key=str))
        return next(sign_cases(symbols, group + taken), None) is not None

    found = {s for c in comparisons for s in c.free_symbols if _is_negative_bound(c, s)}
    if possible(symbols - found):
        return found
    listed = " and ".join(map(str, group))
    if not possible(()):
        raise ModelError(f"assume: no values satisfy {listed}.")
    found |= {symbol for symbol in symbols if not possible([symbol])}
    if not possible(symbols - found):  # As in b < -a, which is meant as a bound on b.
        found |= {c.lts for c in comparisons if c.lts.is_Symbol}
    if not possible(symbols - found):
        raise ModelError(
            f"assume: no positive values satisfy {listed}, and a parameter without a value is "
            "taken as positive. Say which is not, as in 'b < 0'."
        )
    return found


def _is_negative_bound(comparison: Relational, symbol: sp.Symbol) -> bool:
    gap = comparison.lhs - comparison.rhs
    slope = derivative(gap, symbol)
    if gap.free_symbols != {symbol} or not slope.is_number or slope == 0:
        return False
    return bool((gap.xreplace({symbol: sp.S.Zero}) / slope).is_positive)
