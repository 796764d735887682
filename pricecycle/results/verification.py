"""The result of `Solution.verify`, and the translation of a solution for the verifier."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field, fields, replace
from fractions import Fraction
from numbers import Real
from typing import Any, Literal, Protocol

import sympy as sp

from pricecycle.display.numerals import json_number, numeral
from pricecycle.display.progress import progress_bar
from pricecycle.display.report import Block, Displayed, Heading, Paragraph
from pricecycle.inputs.definition import Definition, instance_of
from pricecycle.symbolic import limits
from pricecycle.symbolic.errors import ModelError, quoted
from pricecycle.symbolic.expressions.exact import rational
from pricecycle.symbolic.intervals.balls import exact_value, precision
from pricecycle.symbolic.intervals.ranges import variable_range
from pricecycle.symbolic.notation import PRICE
from pricecycle.symbolic.specification import Instance, Range, Specification
from pricecycle.verifier.problem import Conclusion, Formulas, OptimalityClaim, Policy, Steps
from pricecycle.verifier.scope import outside_scope
from pricecycle.verifier.verdict import check_optimum, check_policy

GAP = 1e-6
MAX_STEPS = 1_000_000

_LEAST_GAP = 1e-12
_LEAST_STEPS_PER_PRICE = 20
#: The attributes of a `Specification` that reach the verifier. It declines any other that is set.
_READ = (
    *("variable", "curve", "volatility", "order_cost", "holding_cost", "range", "order_range"),
    *("assume", "optional"),
)


@dataclass(frozen=True)
class PolicyKind:
    """What was given to `solve`, and so which other policies a solution competes with."""

    order_up_to: sp.Expr | None = None
    prices: tuple[sp.Expr, ...] | None = None
    price_menu: tuple[sp.Expr, ...] | None = None
    free_segments: bool = False


@dataclass(frozen=True, repr=False)
class Verification(Displayed):
    """A second proof of a solution, or why there is none.

    Attributes:
        verdict: "proved" if no policy of the kind earns more than `upper_bound`. "refuted" if this
            one is not allowed, does not earn its profit, or is beaten by more than `gap`.
            Otherwise "unknown".
        upper_bound: Within `gap` of the profit if that is proved, and otherwise infinite.
        reason: Which policies were compared, and what was found.
        gap: The relative gap that was asked for.
        steps: How much of `max_steps` was used.
    """

    verdict: Literal["proved", "refuted", "unknown"]
    upper_bound: float
    reason: str
    gap: float
    steps: int
    _model: Definition | None = field(default=None, compare=False)

    def to_dict(self) -> dict[str, Any]:
        """Return the attributes, for strict JSON. An unknown bound is None."""
        public = {name: value for name, value in vars(self).items() if name != "_model"}
        return public | {"upper_bound": json_number(self.upper_bound)}

    def _stated(self) -> Instance | None:
        return instance_of(self._model) if self._model else None

    def _report(self) -> list[Block]:
        words = f"Verdict: {self.verdict}. {self.reason}"
        if self.verdict == "proved":
            bound = numeral(self.upper_bound, 14 if self.gap < 1e-9 else 12, upward=True)
            words += f" Upper bound on the profit: {bound}, at a gap of {self.gap:g}."
        return [Heading("Verification"), Paragraph(words)]


@dataclass(frozen=True, match_args=False)
class Verifiable(Protocol):
    """The parts of a `Solution` that the verifier reads. Numbers are floats or mpmath's."""

    model: Definition
    kind: PolicyKind | None
    n_prices: int | float
    profit: Any
    order_up_to: Any
    reorder_point: Any
    prices: tuple[Any, ...]
    rates: tuple[Any, ...]
    start_levels: tuple[Any, ...]


def checked_gap(gap: object) -> float:
    if isinstance(gap, Real | sp.Float) and _LEAST_GAP <= gap < 1:  # type: ignore[operator]
        return float(gap)
    raise ModelError(f"gap must be at least {_LEAST_GAP:g} and below 1, not {quoted(gap)}.")


def verify(solution: Verifiable, gap: float, max_steps: int, progress: bool | None) -> Verification:
    """Return the second proof of a solution. `Solution.verify` describes the arguments."""
    gap, limit = checked_gap(gap), limits.whole_number("max_steps", max_steps, 1, 10**12)
    with progress_bar("Verifying", limit, progress) as advance:
        steps = Steps(limit, advance)
        finding = _finding(solution, _exact(gap), steps)
    return Verification(
        verdict=finding.verdict,
        upper_bound=math.inf if finding.upper_bound is None else _above(finding.upper_bound),
        reason=finding.reason,
        gap=gap,
        steps=steps.taken,
        _model=solution.model,
    )


def _finding(solution: Verifiable, gap: Fraction, steps: Steps) -> Conclusion:
    spec = instance_of(solution.model).valued
    unread = [p.name for p in fields(spec) if p.name not in _READ and getattr(spec, p.name)]
    if uncovered := " or ".join(unread) or outside_scope(spec.formulas()):
        return Conclusion("unknown", f"The verifier does not cover {uncovered}.")
    if solution.n_prices == math.inf:
        return Conclusion("unknown", "The verifier does not cover prices that change continuously.")
    if solution.n_prices * _LEAST_STEPS_PER_PRICE > steps.limit:
        return Conclusion("unknown", f"So many prices need more than max_steps={steps.limit:,}.")
    lengths = {len(part) for part in (solution.prices, solution.rates, solution.start_levels)}
    if lengths != {solution.n_prices}:
        return Conclusion(
            "refuted", "The policy lacks a price, a rate or a level for some segment."
        )
    if solution.start_levels[0] != solution.order_up_to:
        return Conclusion("refuted", "The first price does not start at the order-up-to level.")
    return _searched(solution, spec, gap, steps)


def _searched(solution: Verifiable, spec: Specification, gap: Fraction, steps: Steps) -> Conclusion:
    """Check a policy that the verifier covers, and search its kind for a better one."""
    kind = solution.kind or PolicyKind()
    try:
        formulas, claim = _formulas(spec, len(solution.prices)), _claim(solution, kind, spec)
    except ModelError as error:
        return Conclusion("unknown", f"The policy cannot be stated exactly: {error}")
    if fault := check_policy(formulas, claim, steps):
        return fault
    valid = "The policy is allowed and earns its profit."
    if kind.free_segments:
        return Conclusion("unknown", f"{valid} The verifier does not cover free segments.")
    finding = check_optimum(formulas, claim, gap, steps)
    reason = f"{valid} It was compared with {_in_words(kind, len(claim.prices))}. {finding.reason}"
    if "price_change_cost" in dict(spec.formulas()):
        reason += " Other numbers of prices were not compared."
    if solution.kind is None and (finding.verdict == "refuted" or not _is_even(claim.policy)):
        advice = "But it was stored without what was given to solve, so solve again to verify it."
        return Conclusion("unknown", f"{reason} {advice}")
    return replace(finding, reason=reason)


def _formulas(spec: Specification, n_prices: int = 1) -> Formulas:
    typed = dict(spec.formulas())
    changes = n_prices if n_prices > 1 else 0
    return Formulas(
        variable=spec.variable,
        curve=spec.curve,
        volatility=spec.volatility,
        order_cost=spec.order_cost + changes * typed.get("price_change_cost", 0),
        holding_cost=spec.holding_cost,
        backorder_cost=typed.get("backorder_cost"),
        discount_rate=typed.get("discount_rate"),
        ranges=tuple(
            (span.variable, span.low, span.high) for span in (spec.range, spec.order_range)
        ),
        first_zero=_first_zero(spec),
        running_cost=typed.get("running_cost", sp.S.Zero),
    )


def _first_zero(spec: Specification) -> Fraction | None:
    """Return a number at or just past the curve's first zero, or the end of its range."""
    own = spec.range if spec.range.variable == spec.variable else Range(spec.variable)
    with precision():
        end = variable_range(replace(spec, range=own))[1]
        if not end.ball.is_finite():
            return None
        is_rational = end.exact is not None and end.exact.is_Rational
        return _exact(end.exact if is_rational else exact_value(end.ball.upper()))


def _claim(solution: Verifiable, kind: PolicyKind, spec: Specification) -> OptimalityClaim:
    def listed(numbers: Iterable[Any]) -> tuple[Fraction, ...]:
        return tuple(map(_exact, numbers))

    prices, rates = listed(solution.prices), listed(solution.rates)
    return OptimalityClaim(
        policy=Policy(
            choices=prices if spec.variable == PRICE else rates,
            levels=listed([*solution.start_levels, solution.reorder_point]),
        ),
        prices=prices,
        rates=rates,
        profit=_exact(solution.profit),
        given_level=None if kind.order_up_to is None else _exact(kind.order_up_to),
        given_prices=listed(kind.prices) if kind.prices else None,
        menu=listed(kind.price_menu) if kind.price_menu else None,
    )


def _exact(number: Any) -> Fraction:
    """Return a number exactly: a fraction as it was given, and a float as it prints."""
    if isinstance(number, sp.Expr) and not number.is_Number:
        raise ModelError(f"{quoted(number)} is not a fraction.")
    value = number if isinstance(number, sp.Rational) else rational(number)
    return Fraction(value.p, value.q)


def _above(bound: Fraction) -> float:
    """Return a float that is at least `bound`, both in binary and as it prints."""
    return math.nextafter(math.nextafter(float(bound), math.inf), math.inf)


def _is_even(policy: Policy) -> bool:
    """Return whether the segments are equal, to within rounding."""
    step = policy.quantity / len(policy.choices)
    errors = (abs(policy.levels[0] - n * step - level) for n, level in enumerate(policy.levels))
    return max(errors) * 10**9 < step


def _in_words(kind: PolicyKind, count: int) -> str:
    segments = f"{count:,} equal segments" if count > 1 else "one price"
    given = {
        "the given level": kind.order_up_to is not None,
        "the given prices": kind.prices,
        "the menu": kind.price_menu,
    }
    kept = " and ".join(name for name, applies in given.items() if applies)
    return f"all policies with {segments}" + f" that keep to {kept}" * bool(kept)
