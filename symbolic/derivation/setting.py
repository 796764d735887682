"""A model as derivations see it: its parameters are symbols, of which only the signs are used."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import sympy as sp
from sympy.logic.boolalg import Boolean

from pricecycle.symbolic.assumptions.demand_range import range_domain
from pricecycle.symbolic.derivation.audit import failure, inverse_trials
from pricecycle.symbolic.derivation.bases import with_positive_bases
from pricecycle.symbolic.derivation.coordinates import (
    Coordinate,
    X,
    coordinate,
    typed_coordinate,
    without_floor,
)
from pricecycle.symbolic.derivation.inversion import inverse_curve
from pricecycle.symbolic.derivation.samples import GivenValues, Sample, samples
from pricecycle.symbolic.errors import ModelError
from pricecycle.symbolic.expressions.calculus import substitute_as_written
from pricecycle.symbolic.expressions.functions import KINKED
from pricecycle.symbolic.notation import LEVEL, PRICE, RATE
from pricecycle.symbolic.periods import is_polynomial
from pricecycle.symbolic.prover.parameters import Signs, magnitudes, sign_cases
from pricecycle.symbolic.prover.proofs import STEPS, Domain, prove_analytic, prove_sign
from pricecycle.symbolic.specification import Instance, Specification
from pricecycle.symbolic.variants import VARIANTS


@dataclass(frozen=True)
class Setting:
    """A model's formulas, with what a derivation needs to know about them.

    Attributes:
        inverse: The inverse of the demand curve, if it has a closed form.
        signs: The combinations of signs that the parameters that are not positive may have.
        faults: The name of each result that failed the derivation check, and the reason.
    """

    spec: Specification
    inverse: sp.Expr | None
    signs: tuple[Signs, ...]
    faults: tuple[tuple[str, str], ...] = ()

    @staticmethod
    def of(instance: Instance) -> "Setting":
        return _setting(*_with_values(instance))

    @cached_property
    def typed(self) -> Coordinate:
        """The demand curve, traced by the variable in which it was typed."""
        return typed_coordinate(self.spec)

    @cached_property
    def natural(self) -> Coordinate:
        """The curve traced by μ, as in the paper, unless that needs a non-elementary inverse."""
        found = coordinate(self.spec, "mu", self.inverse)
        return self.typed if found is None or found.price.has(sp.LambertW, sp.erfinv) else found

    def along(self, kind: str) -> Coordinate:
        """Return the curve traced by one of `KINDS`, or refuse if that needs a missing inverse."""
        if (found := coordinate(self.spec, kind, self.inverse)) is None:
            raise ModelError(
                f"variable={kind!r} needs the inverse of {self.spec.curve_field}, and no closed "
                "form was found for it. Leave variable out."
            )
        return found

    def sign(
        self,
        expr: sp.Expr,
        *,
        on_curve: bool = True,
        given: Sequence[Boolean] = (),
        steps: int = STEPS,
    ) -> int | None:
        """Return 1 if `expr` is proved never negative, -1 if never positive, 0 if both, or None.

        `X` is the typed variable within its range or, unless `on_curve`, any positive number.
        """
        found = {self._sign(signs, expr, on_curve, given, steps) for signs in self.signs}
        return None if None in found or {1, -1} <= found else sum(sign or 0 for sign in found)

    def _sign(
        self, signs: Signs, expr: sp.Expr, on_curve: bool, given: Sequence[Boolean], steps: int
    ) -> int | None:
        sizes = magnitudes(signs)
        try:
            spec = self.spec.substituted(sizes)
            expr, *given = (substitute_as_written(part, sizes) for part in (expr, *given))
            if expr == 0:
                return 0
            if on_curve and spec.curve.has(*KINKED):  # Its cases multiply, and seldom agree.
                return None
            domain = range_domain(spec) if on_curve else Domain(X, spec.assume)
            domain = replace(domain, conditions=(*given, *domain.conditions))
            found = prove_sign(substitute_as_written(expr, {X: domain.variable}), domain, steps)
        except ModelError:
            return None
        return found.sign if found else None

    def is_analytic(self, expr: sp.Basic, *, on_curve: bool = True) -> bool:
        """Whether `expr` is proved real on a single interval, with no kink or pole inside it."""
        x = self.spec.variable

        def is_proved(sizes: dict[sp.Basic, sp.Basic]) -> bool:
            spec = self.spec.substituted(sizes)
            domain = range_domain(spec) if on_curve else Domain(x, spec.assume)
            return prove_analytic(substitute_as_written(expr, sizes | {X: x}), domain)

        with suppress(ModelError):
            return all(is_proved(magnitudes(signs)) for signs in self.signs)
        return False

    def without(self, faults: Mapping[str, str | None]) -> "Setting":
        """Return the setting with further faults. A result whose reason is None has no fault."""
        found = tuple((name, reason) for name, reason in faults.items() if reason)
        return replace(self, faults=self.faults + found) if found else self


def samples_of(instance: Instance) -> tuple[Sample, ...]:
    """Return the numbers at which to test a derivation against the formulas as typed."""
    return samples(*_with_values(instance))


def shaping_parameters(instance: Instance) -> set[str]:
    """Return the parameters whose values changed a formula, as σ = 0 does with backorders."""
    typed, derived = _with_values(instance)[0], Setting.of(instance).spec
    changed = set(typed.formulas()) - set(derived.formulas())
    return {s.name for _, formula in changed for s in formula.free_symbols} & {*instance.values}


def assumed_sign(instance: Instance, name: str) -> int | None:
    """Return the sign that a derivation takes a parameter to have, if any."""
    if name in instance.values:
        return int(sp.sign(instance.values[name]))
    return None if name in instance.any_sign else 1


def unforeseen(instance: Instance, values: Mapping[str, sp.Expr]) -> list[str]:
    """List the parameters to which `values` give a number that the derivation did not allow for."""
    spec, known = instance.spec, {**instance.values, **values}
    numbers = {s: known[s.name] for s in spec.parameters if known.get(s.name, s).is_number}
    broken = [rule for rule in spec.assume if substitute_as_written(rule, numbers) is sp.false]
    suspect = shaping_parameters(instance) | {s.name for rule in broken for s in rule.free_symbols}
    return [
        symbol.name
        for symbol, value in numbers.items()
        if value != instance.values.get(symbol.name)
        if symbol.name in suspect
        or (value != 0 and assumed_sign(instance, symbol.name) not in (None, sp.sign(value)))
    ]


def _with_values(instance: Instance) -> tuple[Specification, GivenValues]:
    spec, values = instance.signed, instance.given
    given = tuple((s, values[s.name]) for s in spec.parameters if s.name in values)
    return replace(spec, curve=without_floor(spec.curve)), given


@lru_cache(maxsize=128)
def _setting(typed: Specification, values: GivenValues) -> Setting:
    given = dict(values)
    valued = typed.substituted(given)
    cases = tuple(sign_cases(valued.parameters, valued.assume))

    def sign(base: sp.Expr, in_range: bool) -> int | None:
        if base.is_number:
            return int(sp.sign(base)) or 1
        x = next((v for v in (PRICE, RATE, LEVEL) if base.has(v)), typed.variable)
        numbers = Setting(valued, inverse=None, signs=cases)
        anywhere = numbers.sign(substitute_as_written(base, {x: X}), on_curve=False)
        return anywhere or (numbers.sign(substitute_as_written(base, {x: X})) if in_range else None)

    spec = with_positive_bases(typed, given, sign)
    spec = _without_zero_divisors(spec, valued)
    known = tuple((s, int(sp.sign(value))) for s, value in values if not s.is_positive)
    inverse = inverse_curve(spec, samples(typed, values))
    fault = None if inverse is None else failure(inverse, inverse_trials, samples(typed, values))
    setting = Setting(
        spec, inverse=None if fault else inverse, signs=tuple(known + case for case in cases)
    )
    return setting.without({"the inverse of the demand curve": fault})


def _without_zero_divisors(spec: Specification, valued: Specification) -> Specification:
    """Return `spec` with 0 for each field that has that value, if its periods divide by it."""
    cycle = spec.cycle
    smooth = all(flow.threshold == 0 and is_polynomial(flow.rate) for flow in cycle.flows)
    divides = cycle.has_backlog or cycle.depletion != 0 or not smooth
    zeros = {field for field, formula in valued.formulas() if formula == 0}
    zeros &= {"volatility", *VARIANTS} if divides else set()
    return spec.changed(lambda field, formula: sp.S.Zero if field in zeros else formula)
