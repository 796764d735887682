"""Comparative statics: the direction in which the optimum moves when a parameter rises.

`responses` has the derivatives and their notation, and `profit_statics` the profit in any model.
The signs for S and the prices are proved for the paper's model only. With several prices they rest
on the order of the best policy, in which λ and w fall from each period to the next.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import Literal

import sympy as sp
from sympy.logic.boolalg import Boolean

from pricecycle.symbolic import economics
from pricecycle.symbolic.assumptions.claims import CLAIMS
from pricecycle.symbolic.assumptions.instances import judge_instance
from pricecycle.symbolic.assumptions.verdicts import Verdict
from pricecycle.symbolic.derivation.coordinates import Coordinate, X
from pricecycle.symbolic.derivation.derived import Derived
from pricecycle.symbolic.derivation.names import member
from pricecycle.symbolic.derivation.profit_statics import (
    formulas_with,
    moves_a_break,
    profit_derivative,
    profit_sign,
)
from pricecycle.symbolic.derivation.responses import (
    Hessian,
    Partials,
    exact_hessian,
    joint_response,
    response,
)
from pricecycle.symbolic.derivation.setting import Setting
from pricecycle.symbolic.derivation.signs import (
    UNPROVED,
    ZERO,
    KnownSign,
    deciding_part,
    first_proved,
    is_smooth,
    known_sign,
)
from pricecycle.symbolic.derivation.stationarity import MIDPOINT
from pricecycle.symbolic.expressions.calculus import (
    derivative,
    primed,
    simplified,
    substitute_as_written,
)
from pricecycle.symbolic.expressions.functions import KINKED
from pricecycle.symbolic.notation import LEVEL, RATE
from pricecycle.symbolic.prover.relations import relation
from pricecycle.symbolic.specification import Instance, Range

PRICE_OUTCOMES = ("first_price", "last_price", "price")
# At a strict local maximum these are positive: −V_SS, −π_λλ and the Hessian's determinant.
_IN_LEVEL, _IN_RATE, _DETERMINANT = sp.symbols("A B D", cls=sp.Dummy, positive=True)
_REVENUE_CONCAVITY = sp.Dummy("kappa", positive=True)  # −r″(λ), under Assumption 1.

EffectVerdict = Literal["proved", "conditional", "unknown"]


@dataclass(frozen=True)
class Effect:
    """How one outcome responds to one parameter, at a smooth optimum where no bound binds.

    Attributes:
        derivative: The derivative, in the decision variables and the parameters.
        sign: 1 if it is proved never to be negative, -1 if never positive, 0 if it is zero, and
            None if no sign was proved for all values of the parameters.
        needs_concave_revenue: The sign is proved only where revenue is concave in the rate.
        rises_if: Without a `sign`, a condition under which the outcome does not fall. It is on the
            parameters where that is possible, and otherwise on the optimum itself.
        falls_if: Likewise, a condition under which it does not rise.
    """

    derivative: sp.Expr
    sign: int | None
    needs_concave_revenue: bool = False
    rises_if: Boolean | None = None
    falls_if: Boolean | None = None

    @property
    def verdict(self) -> EffectVerdict:
        """It is "conditional" where opposing terms compete, and "unknown" if the proof ran out."""
        if self.sign is not None:
            return "proved"
        return "unknown" if self.rises_if is self.falls_if is None else "conditional"


@dataclass(frozen=True)
class Statics:
    """The comparative statics of one decision problem, for a model with or without values."""

    derived: Derived
    instance: Instance

    @cached_property
    def causes(self) -> dict[str, sp.Symbol]:
        """What can rise, by name: each parameter, a given S, and a given price (which is `X`)."""
        derived = self.derived
        spec, names = derived.setting.spec, derived.names
        used = sp.Tuple(*(e for field, e in spec.formulas() if field != "assume")).free_symbols
        used -= {limits.variable for limits in spec.decisions}
        found = {symbol.name: symbol for symbol in spec.parameters if symbol in used}
        if derived.is_base and derived.given == "order_up_to":
            found[names.level.name] = LEVEL
        if derived.is_base and derived.given == "prices":
            found[member(names.price).name] = X
        return found

    @cached_property
    def concavity(self) -> Verdict:
        """The verdict on concave revenue, at the model's values."""
        return judge_instance(CLAIMS["revenue_concave"], self.instance)

    def outcomes(self, cause: sp.Symbol) -> tuple[str, ...]:
        """List the outcomes whose response to a cause is derived."""
        derived = self.derived
        if cause == X:
            return ("order_up_to",)
        only_bounds = cause != LEVEL and not formulas_with(derived.setting, cause)
        if only_bounds or not derived.is_base or derived.given in ("menu", "sequential"):
            return ("profit",)
        prices = PRICE_OUTCOMES[-1:] if derived.count == 1 else PRICE_OUTCOMES
        chosen = {"prices": ("order_up_to",), "order_up_to": prices}
        return ("profit", *chosen.get(derived.given or "", ("order_up_to", *prices)))

    def known(self, outcome: str, cause: sp.Symbol) -> tuple[KnownSign, bool]:
        """Return what is proved of a sign, and whether that takes concave revenue for granted."""
        derived = self.derived
        assuming = _known(derived, outcome, cause, True)
        if outcome == "profit" or assuming.nonnegative is assuming.nonpositive is sp.false:
            return assuming, False
        plain = _known(derived, outcome, cause, False)
        if plain.sign is not None or replace(plain, ran_out=assuming.ran_out) == assuming:
            return plain, False
        if _has_concave_revenue(derived.setting):
            return assuming, False
        verdict = self.concavity.word
        if verdict == "refuted":
            return plain, False
        return assuming, verdict != "proved" or bool(self.instance.values)

    def is_conditional(self, outcome: str, cause: sp.Symbol) -> bool:
        """Whether a sign is left to a condition, and not for want of a proof."""
        known = self.known(outcome, cause)[0]
        if known.nonnegative is known.nonpositive is sp.false:
            return not known.ran_out and _is_differentiated(self.derived, cause)
        return known.sign is None

    def conditions(self, outcome: str, cause: sp.Symbol) -> tuple[Boolean | None, Boolean | None]:
        """Return `Effect.rises_if` and `Effect.falls_if`, in the paper's notation."""
        derived, known = self.derived, self.known(outcome, cause)[0]
        if not self.is_conditional(outcome, cause):
            return None, None
        rises, falls = (
            None if c is sp.false else substitute_as_written(c, {LEVEL: derived.names.level})
            for c in (known.nonnegative, known.nonpositive)
        )
        if (rises, falls) != (None, None):
            return rises, falls
        if derived.count == 1:
            deciding = _deciding(derived, outcome, cause)
            rises, falls = relation(deciding, (0, 1)), relation(deciding, (-1, 0))
            return (rises.reversed, falls.reversed) if rises.lhs.is_number else (rises, falls)
        top = response(derived, outcome, cause)[0]
        return sp.Ge(top, 0, evaluate=False), sp.Le(top, 0, evaluate=False)

    def effect(self, outcome: str, cause: sp.Symbol) -> Effect:
        """Return the effect, in the decision variables and the parameters."""
        derived, (known, assumes) = self.derived, self.known(outcome, cause)
        if known.sign == 0 and not any(derived.setting.signs):
            change = sp.S.Zero
        elif _is_differentiated(derived, cause):
            top, bottom = response(derived, outcome, cause)
            change = derived.glossary.expand(top / bottom)
        else:
            change = profit_derivative(derived, cause)
        rises, falls = (
            None if c is None else derived.closed(derived.glossary.expand(c))
            for c in self.conditions(outcome, cause)
        )
        if derived.given in ("prices", "menu") and _is_differentiated(derived, cause):
            change = derived.closed(change)
        return Effect(change, known.sign, assumes, rises, falls)


def _is_differentiated(derived: Derived, cause: sp.Symbol) -> bool:
    """Whether `responses` has the derivatives in this cause."""
    in_formulas = cause in (LEVEL, X) or bool(formulas_with(derived.setting, cause))
    return in_formulas and derived.is_base and derived.given != "sequential"


def _has_concave_revenue(setting: Setting) -> bool:
    """Whether a quick argument proves revenue concave, for all values of the parameters."""
    curvature = setting.typed.slope(economics.revenue_rate(), RATE, 2)
    if known_sign(setting, curvature, True).sign not in (0, -1):
        return False
    return is_smooth(setting, curvature, True)


@lru_cache(maxsize=2048)
def _known(derived: Derived, outcome: str, cause: sp.Symbol, concave: bool) -> KnownSign:
    """Return what is proved of a sign, less any condition that only a single value meets."""
    found = _argued(_rising_from_zero(derived, cause), outcome, cause, concave)
    up, down = (sp.false if c.func is sp.Eq else c for c in (found.nonnegative, found.nonpositive))
    return KnownSign(up, down, found.ran_out)


def _rising_from_zero(derived: Derived, cause: sp.Symbol) -> Derived:
    """Let a cause that is 0 be positive too. Its derivative may vanish at 0 alone, as σ's does."""
    signs = derived.setting.signs
    if not all((cause, 0) in case for case in signs):
        return derived
    risen = (tuple((s, 1 if s == cause else sign) for s, sign in case) for case in signs)
    return replace(derived, setting=replace(derived.setting, signs=(*signs, *risen)))


def _argued(derived: Derived, outcome: str, cause: sp.Symbol, concave: bool) -> KnownSign:
    """Choose the argument that suits the problem, and return what it proves of the sign."""
    setting = derived.setting
    # A sign along the whole curve holds within any range, whose ends would multiply the cases.
    whole = replace(setting, spec=replace(setting.spec, range=Range(setting.spec.variable)))
    if not _is_differentiated(derived, cause):
        return profit_sign(derived, cause)
    if cause not in (LEVEL, X) and moves_a_break(setting, cause):
        return UNPROVED
    proofs = _proofs(whole, cause, derived.given, derived.count == 1, concave)
    if outcome == "profit":
        by_fields = KnownSign() if cause == LEVEL else profit_sign(derived, cause)
        return by_fields if by_fields.sign is not None else proofs.profit(by_fields)
    if derived.given == "prices":
        return proofs.sign(proofs.partials.on_level_at_given_price)
    if proofs.single and derived.given is None:
        return first_proved(proofs.with_one_price(outcome))
    if derived.given:
        return proofs.prices_for_given_level[outcome]
    level = proofs.level_with_several_prices
    return level if outcome == "order_up_to" else proofs.prices_for_given_level[outcome] - level


@dataclass(frozen=True)
class _Proofs:
    """The arguments for the signs of the responses to one cause, in the paper's model."""

    setting: Setting
    cause: sp.Symbol
    given: str | None
    single: bool
    concave: bool

    @cached_property
    def on_curve(self) -> bool:
        return self.cause == X or (self.cause != LEVEL and self.setting.spec.curve.has(self.cause))

    @cached_property
    def partials(self) -> Partials:
        """The derivatives of π. For a cost, any falling curve serves, with −π_λλ left open."""
        falling = Coordinate(self.setting.spec, "rate", price=-X, rate=X)
        return Partials(self.setting.typed if self.on_curve else falling, self.cause)

    def sign(self, expr: sp.Expr) -> KnownSign:
        """Find the sign of a formula in `partials`, in every period."""
        if expr.has(_REVENUE_CONCAVITY):  # It may have any size, so each part needs the sign.
            rest = expr.xreplace({_REVENUE_CONCAVITY: sp.S.Zero})
            return self.sign(derivative(expr, _REVENUE_CONCAVITY)) + self.sign(rest)
        if self.single:
            expr = expr.xreplace({MIDPOINT: sp.S.Half})
        constants = (LEVEL,) if self.given == "order_up_to" else ()
        return known_sign(self.setting, expr, self.on_curve, constants)

    def profit(self, by_fields: KnownSign) -> KnownSign:
        """Find the sign of π_θ as a whole, in which effects through several fields may cancel."""
        partials = self.partials
        if self.given not in ("prices", "menu") or not self.on_curve:
            return self.sign(partials.on_profit)
        return (
            self.sign(partials.at_given_price(partials.profit_rate)) if self.single else by_fields
        )

    def with_one_price(self, outcome: str) -> Iterator[KnownSign]:
        """Yield findings for S or the price, with more and more of the Hessian written out."""
        partials = self.partials
        if self.on_curve:  # The terms are long, so each is taken by itself.
            on_level, on_price = self.sign(partials.on_level), self.sign(partials.on_price)
            faster = self.sign(partials.on_rate) + on_level
            yield faster if outcome == "order_up_to" else on_price - faster
            if outcome == "price":
                yield self.price_alone - on_level - on_price
            return
        concave = [_REVENUE_CONCAVITY + partials.noise_curvature] if self.concave else []
        for curvature in (_IN_RATE, *concave):
            for hessian in _hessians(partials, curvature):
                yield self.sign(joint_response(partials, outcome, hessian)[0])

    @cached_property
    def price_alone(self) -> KnownSign:
        """The sign of the response of a single price, for a given S."""
        partials = self.partials
        found = self.sign(partials.on_price) - self.sign(partials.on_rate)
        if found.sign is not None:
            return found
        return found | self.sign(partials.price_response(partials.rate_curvature))

    @cached_property
    def prices_for_given_level(self) -> dict[str, KnownSign]:
        """The signs of the responses of the prices for a given S, by outcome (Proposition 2).

        The price of period n moves with π_θ there, less its mean, plus e. Here
        e = (π_λλ·p_θ − p′π_λθ)·λ/p′ has the sign of the response of a single price.
        """
        if self.partials.on_price == 0:
            return self.slowing
        trend = ZERO if self.single else self.trend(self.partials.on_profit)
        return _by_period(self.price_alone, trend)

    @cached_property
    def slowing(self) -> dict[str, KnownSign]:
        """The signs of the responses of μ_n for a given S, by the outcome of the same period.

        The argument is that for the prices, with e = −λπ_λθ. Here π_θ + e may stand in for π_θ.
        """
        partials = self.partials
        alone = -self.sign(partials.on_rate)
        if self.single:
            return _by_period(alone, ZERO)
        shifted = partials.on_profit - partials.along.rate * partials.on_rate
        first = second = _by_period(alone, self.trend(partials.on_profit))
        if not self.on_curve:  # On the curve, it would take a third derivative and seldom help.
            second = _by_period(alone, self.trend(shifted))
        every = first["price"] | second["price"]
        every |= self.sign(shifted) - self.sign(partials.on_profit)
        return {outcome: first[outcome] | second[outcome] | every for outcome in PRICE_OUTCOMES}

    def trend(self, expr: sp.Expr) -> KnownSign:
        """Find the direction in which A(λ) + βw moves from each period to the next."""
        partials, spec = self.partials, self.setting.spec
        expr, weight = simplified(expr), simplified(derivative(expr, MIDPOINT))
        if not is_smooth(self.setting, sp.Tuple(expr, partials.along.price), self.on_curve):
            return UNPROVED
        slope = simplified(partials.in_rate(expr.xreplace({MIDPOINT: sp.S.Zero})))
        found = -self.sign(slope) - self.sign(weight)
        if found.sign is not None or weight == 0 or not self.concave:
            return found
        if not is_smooth(self.setting, partials.along.value(spec.volatility**2), self.on_curve):
            return UNPROVED
        # By (10), hS·dw = −λπ_λλ·dλ from one period to the next.
        curvature = _REVENUE_CONCAVITY + partials.noise_curvature
        step = partials.along.rate * curvature / (spec.holding_cost * LEVEL)
        return found | -self.sign(slope + weight * step)

    @cached_property
    def level_with_several_prices(self) -> KnownSign:
        """The sign of the response of S, where several prices are chosen with it.

        A larger S speeds up every period, and faster periods call for a larger S.
        """
        return self.sign(self.partials.on_level) - self.slowing["price"]


_proofs = lru_cache(maxsize=256)(_Proofs)


def _by_period(alone: KnownSign, trend: KnownSign) -> dict[str, KnownSign]:
    """Return the signs for the first price, the last and every one, given the two effects.

    `alone` acts on all periods. What has a rising `trend` starts below its mean and ends above it.
    """
    first, last = alone - trend, alone + trend
    return {"first_price": first, "last_price": last, "price": first + last}


def _hessians(partials: Partials, curvature: sp.Expr) -> Iterator[Hessian]:
    """Yield forms of the Hessian at an optimum, where a′(S) = −h/(2λ)."""
    spec, rate = partials.along.spec, partials.along.rate
    cross, (slope, bend) = spec.holding_cost / (2 * rate), partials.cost_slopes
    yield Hessian(_IN_LEVEL, curvature, cross, _DETERMINANT)
    if spec.order_cost.has(partials.parameter):
        yield Hessian.of(rate * bend, curvature, -slope)
    elif slope != 0 and not slope.has(*KINKED):
        yield Hessian.of(simplified(-rate * cross * bend / slope), curvature, cross)


@lru_cache(maxsize=512)
def _deciding(derived: Derived, outcome: str, cause: sp.Symbol) -> sp.Expr:
    """Return a short expression that has the sign of a response at the best single price."""
    setting, names = derived.setting, derived.names
    spec, variable = setting.spec, member(derived.decision, 1)
    along = {variable: getattr(setting.typed, derived.coordinate.kind)}
    if derived.given is not None or outcome == "profit":
        top = derived.glossary.expand(response(derived, outcome, cause)[0])
        return deciding_part(setting, top, along)
    partials, concavity = Partials(derived.coordinate, cause), sp.Dummy(real=True)
    if spec.curve.has(cause):
        curvature = partials.rate_curvature
    else:
        partials = Partials(Coordinate(spec, "rate", price=-X, rate=X), cause)
        curvature, variable, along = partials.noise_curvature + concavity, member(names.rate, 1), {}
    *_, hessian = _hessians(partials, curvature)
    if hessian.level == _IN_LEVEL:
        hessian = Hessian.of(exact_hessian(partials).level, curvature, hessian.cross)
    top = substitute_as_written(joint_response(partials, outcome, hessian)[0], {X: variable})
    meanings = {LEVEL: names.level, concavity: -primed(names.revenue, names.rate[1], 2)}
    if not along:
        meanings[variable] = names.rate[1]
    return substitute_as_written(deciding_part(setting, top, along), meanings)
