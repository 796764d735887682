"""What can be proved of a formula's sign, and how such findings combine into an argument."""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import lru_cache

import sympy as sp
from sympy.core.function import AppliedUndef
from sympy.logic.boolalg import Boolean

from pricecycle.symbolic.assumptions.demand_range import range_domain
from pricecycle.symbolic.derivation.coordinates import X
from pricecycle.symbolic.derivation.setting import Setting
from pricecycle.symbolic.expressions.calculus import (
    derivative,
    in_cases,
    simplified,
    substitute_as_written,
)
from pricecycle.symbolic.expressions.functions import KINKED, STEPPED
from pricecycle.symbolic.expressions.normal_form import factors
from pricecycle.symbolic.prover.parameters import magnitudes
from pricecycle.symbolic.prover.proofs import Domain, seen_with_both_signs
from pricecycle.symbolic.prover.relations import as_intervals, relation
from pricecycle.symbolic.prover.signs import UNDECIDED, Budget, Prover

# A derivation asks for some dozens of signs, and many of them have no proof.
_ALGEBRA_STEPS, _STEPS = 120, 400


@dataclass(frozen=True)
class KnownSign:
    """Conditions on the constants under which a quantity is proved not to have one sign.

    Findings add and negate as the quantities do. Two findings on one quantity are joined by `|`.

    Attributes:
        ran_out: Whether a sign that held at every sample was left without a proof.
    """

    nonnegative: Boolean = sp.false
    nonpositive: Boolean = sp.false
    ran_out: bool = False

    @staticmethod
    def like(constant: sp.Expr) -> "KnownSign":
        """Return the finding for a constant times something that is never negative."""
        if not constant.free_symbols:
            return KnownSign(constant >= 0, constant <= 0)
        if constant.is_Mul and len(constant.free_symbols) == 1:  # Then it comes to intervals.
            first, rest = map(KnownSign.like, constant.as_two_terms())
            alike, opposite = first + rest, first - rest
            return KnownSign(alike.nonnegative, opposite.nonnegative) | KnownSign(
                alike.nonpositive, opposite.nonpositive
            )
        return KnownSign(relation(constant, (0, 1)), relation(constant, (-1, 0)))

    @property
    def sign(self) -> int | None:
        """The sign that holds without a condition: 1, -1, 0 for both, or None."""
        up, down = self.nonnegative is sp.true, self.nonpositive is sp.true
        return up - down if up or down else None

    def __neg__(self) -> "KnownSign":
        return KnownSign(self.nonpositive, self.nonnegative, self.ran_out)

    def __add__(self, other: "KnownSign") -> "KnownSign":
        return self._joined(other, sp.And)

    def __sub__(self, other: "KnownSign") -> "KnownSign":
        return self + -other

    def __or__(self, other: "KnownSign") -> "KnownSign":
        return self._joined(other, sp.Or)

    def _joined(self, other: "KnownSign", connective: type[Boolean]) -> "KnownSign":
        return KnownSign(
            as_intervals(connective(self.nonnegative, other.nonnegative)),
            as_intervals(connective(self.nonpositive, other.nonpositive)),
            self.ran_out or other.ran_out,
        )


ZERO, UNPROVED = KnownSign(sp.true, sp.true), KnownSign(ran_out=True)


def first_proved(arguments: Iterable[KnownSign]) -> KnownSign:
    """Join findings on one quantity, and stop at the first that needs no condition."""
    found = KnownSign()
    for argument in arguments:
        if argument.sign is not None:
            return argument
        found |= argument
    return found


@lru_cache(maxsize=2048)
def known_sign(
    setting: Setting, expr: sp.Expr, on_curve: bool, given: tuple[sp.Symbol, ...] = ()
) -> KnownSign:
    """Find the sign of `expr` wherever it is smooth, with any condition on the constants.

    `X` is the typed variable where demand is positive and falls or, unless `on_curve`, any positive
    number. The constants are the parameters and the `given` symbols.
    """
    constant, rest = sp.S.One, sp.S.One
    for factor, power in _factors(simplified(expr)):
        if not factor.free_symbols <= {*setting.spec.parameters, *given}:
            rest *= factor**power
        elif (sign := _proved_sign(setting, factor, on_curve=False)) == 0 and power > 0:
            return ZERO
        elif power % 2:
            constant *= sign or factor
    if not rest.has(AppliedUndef) and _has_both_signs(setting, rest, on_curve):
        return KnownSign()
    if (sign := _proved_sign(setting, rest, on_curve)) is not None:
        return KnownSign.like(sign * constant)
    return KnownSign(ran_out=not rest.has(AppliedUndef))  # Or else it depends on that function.


def _has_both_signs(setting: Setting, expr: sp.Expr, on_curve: bool) -> bool:
    """Whether samples show both signs, for the signs that the parameters have in some case."""
    if expr.is_positive or expr.is_negative:
        return False
    for sizes in map(magnitudes, setting.signs):
        with suppress(*UNDECIDED):
            spec = setting.spec.substituted(sizes)
            domain = range_domain(spec) if on_curve else Domain(X, spec.assume)
            case = substitute_as_written(substitute_as_written(expr, sizes), {X: domain.variable})
            if seen_with_both_signs(case, domain):
                return True
    return False


def deciding_part(
    setting: Setting, expr: sp.Expr, along: Mapping[sp.Basic, sp.Basic] | None = None
) -> sp.Expr:
    """Drop the factors of `expr` that have one sign, and keep that sign.

    `along` gives symbols in terms of the typed variable `X`, to confine them to the demand curve.
    """
    kept = sp.S.One
    for factor in (factor for factor, power in _factors(expr) if power % 2):
        sign = _by_algebra(setting, factor, on_curve=False)
        if sign is None and along and not factor.has(AppliedUndef):
            on_curve = substitute_as_written(factor, along)
            if not _has_both_signs(setting, on_curve, True):
                sign = _by_algebra(setting, on_curve, on_curve=True)
        kept *= sign or factor
    return sp.Add(*map(simplified, kept.args)) if kept.is_Add else kept


@lru_cache(maxsize=512)
def is_smooth(setting: Setting, expr: sp.Expr, on_curve: bool) -> bool:
    """Whether `expr` is proved to have no kink or pole, across which a slope's sign says nothing.

    A function without a formula is taken to be smooth, as in the paper.
    """
    if expr.has(*KINKED) or (on_curve and setting.spec.curve.has(*KINKED)):
        return False
    if expr.has(AppliedUndef):
        return True
    with suppress(*UNDECIDED):
        provers = _provers(setting, expr, _curve_facts(setting)[1:] if on_curve else [])
        if all(prover.is_analytic(case) for prover, case in provers):
            return True
    return setting.is_analytic(expr, on_curve=on_curve)


def _factors(expr: sp.Expr) -> tuple[tuple[sp.Expr, int], ...]:
    with suppress(*UNDECIDED):
        if not expr.has(*KINKED, sp.Sum, sp.Indexed):
            return factors(expr)
    return ((expr, 1),)


def _proved_sign(setting: Setting, expr: sp.Expr, on_curve: bool) -> int | None:
    if expr.is_Rational:
        return int(sp.sign(expr))
    sign = _by_algebra(setting, expr, on_curve)
    return setting.sign(expr, on_curve=on_curve, steps=_STEPS) if sign is None else sign


def _by_algebra(setting: Setting, expr: sp.Expr, on_curve: bool) -> int | None:
    """Prove a sign from the signs of the parts, without locating the ends of the range."""
    smooth_curve = on_curve and not setting.spec.curve.has(*KINKED)
    facts = _curve_facts(setting) if smooth_curve else []
    with suppress(*UNDECIDED):
        signs = set()
        for branch in _branches(expr):
            for prover, case in _provers(setting, branch, facts):
                if (found := prover.sign(case)) is None:
                    return None
                signs.add(found.sign)
        return None if {1, -1} <= signs else sum(signs)
    return None


def _branches(expr: sp.Expr) -> list[sp.Expr]:
    """List the formulas that `expr` may equal, with a symbol for each count of steps."""
    if not expr.has(*KINKED):
        return [expr]
    folded = simplified(in_cases(expr))
    values = [case.expr for case in folded.args] if isinstance(folded, sp.Piecewise) else [folded]
    counts = {
        call: sp.Dummy(positive=True) for call in folded.atoms(*STEPPED) if call.is_nonnegative
    }
    return [sp.nan if (v := value.xreplace(counts)).has(*KINKED) else v for value in values]


def _curve_facts(setting: Setting) -> list[sp.Expr]:
    """List what is positive on the curve: minus its slope, the curve, and its powers' bases."""
    curve = substitute_as_written(setting.spec.curve, {setting.spec.variable: X})
    powers = (power for power in sp.ordered(curve.atoms(sp.Pow)) if not power.exp.is_Integer)
    whole = sp.Mul.make_args(curve)
    bases = [p.base for p in powers if p.exp.free_symbols or p in whole if not p.base.is_positive]
    return [-derivative(curve, X), curve, *bases]


def _provers(
    setting: Setting, expr: sp.Expr, facts: list[sp.Expr]
) -> Iterator[tuple[Prover, sp.Expr]]:
    """Yield a prover and `expr` in positive symbols, for each sign that the parameters may have."""
    for signs in setting.signs:
        case, *known = (substitute_as_written(e, magnitudes(signs)) for e in (expr, *facts))
        known += [_without_positive_factors(fact) for fact in known]
        yield Prover(Budget(_ALGEBRA_STEPS)).given(known), case


def _without_positive_factors(fact: sp.Expr) -> sp.Expr:
    """Write a fact as it stands among the factors of other formulas."""
    odd = (f for f, power in _factors(fact) if power % 2 and not f.is_positive)
    return sp.Mul(*(sp.sign(f) if f.is_number else f for f in odd))
