"""Checks a policy, searches its kind for a better one, and says what follows."""

import math
import re
from fractions import Fraction

from flint import arb

from pricecycle.symbolic.errors import ModelError
from pricecycle.symbolic.intervals.balls import exact_value, precision
from pricecycle.verifier.cells import End, to_ball
from pricecycle.verifier.domain import SearchSpace
from pricecycle.verifier.problem import (
    Conclusion,
    Formulas,
    OptimalityClaim,
    Policy,
    Steps,
    Undecided,
)
from pricecycle.verifier.profit import earnings
from pricecycle.verifier.search import Search

# A stated number may be off by this share of itself, and a profit also by that of the revenue.
_ROUNDING = Fraction(1, 10**9)
_REVENUE_ROUNDING = Fraction(1, 10**13)
_USED_GAP = Fraction(999, 1000)  # The rest leaves room to round the bound up.


class _Refuted(Exception):
    """The policy is not allowed, or does not earn its profit. The message says which."""


def check_policy(formulas: Formulas, claim: OptimalityClaim, steps: Steps) -> Conclusion | None:
    """Return None if the policy is allowed and earns its profit, and otherwise say why not."""
    with precision():
        try:
            _checked_profit(formulas, claim, steps)
        except _Refuted as fault:
            return Conclusion("refuted", str(fault))
        except (Undecided, ModelError) as obstacle:
            return Conclusion("unknown", str(obstacle))
    return None


def check_optimum(
    formulas: Formulas, claim: OptimalityClaim, gap: Fraction, steps: Steps
) -> Conclusion:
    """Decide whether any policy beats this one by more than the relative `gap`.

    The policy must have passed `check_policy`.
    """
    search = None
    with precision():
        try:
            earned, allowance = _checked_profit(formulas, claim, steps), gap * abs(claim.profit)
            least = min(claim.profit, Fraction(*exact_value(earned.lower()).as_numer_denom()))
            target = least + allowance * _USED_GAP
            threshold = earned.max(to_ball(claim.profit)) + to_ball(allowance)
            if not to_ball(target) > earned:
                raise Undecided("The gap is smaller than the rounding error of the profit.")
            domain = SearchSpace(formulas, claim, steps)
            search = Search(domain, steps, target, threshold, to_ball(allowance))
            if rival := search.run():
                return Conclusion("refuted", _beaten(domain, *rival))
        except (Undecided, ModelError) as obstacle:
            return Conclusion(
                "unknown", f"{obstacle} {_coverage(search) if search else ''}".strip()
            )
    if search.left_boxes or search.left_prices:
        return Conclusion("unknown", _coverage(search))
    return Conclusion("proved", "None earns more than the upper bound.", upper_bound=target)


def _checked_profit(formulas: Formulas, claim: OptimalityClaim, steps: Steps) -> arb:
    levels = claim.policy.levels
    backorders = formulas.backorder_cost is not None
    if levels[-1] > 0 or (levels[-1] < 0 and not backorders):
        raise _Refuted(f"The reorder point {_text(levels[-1])} is not allowed.")
    if levels[0] <= levels[-1] or list(levels) != sorted(levels, reverse=True):
        raise _Refuted(
            "The stock levels do not fall from the order-up-to level to the reorder point."
        )
    _require_kind(claim)
    domain = SearchSpace(formulas, claim, steps)
    for choice, price, rate in zip(claim.policy.choices, claim.prices, claim.rates, strict=True):
        demand = domain.demand_at(choice)
        if demand is None:
            raise _Refuted(
                f"The price {_text(price)} is outside the range, or nothing sells at it."
            )
        usual_price = max(price, claim.prices[0])
        if _differs(demand.price, price, usual_price) or _differs(demand.rate, rate, rate):
            raise _Refuted(f"The price {_text(price)} does not sell at the rate {_text(rate)}.")
    earned = earnings(domain, claim.policy)
    if earned is None:
        raise _Refuted(f"An order of {_text(claim.policy.quantity)} is not allowed.")
    error = abs(earned.profit - to_ball(claim.profit))
    allowed = to_ball(_ROUNDING * abs(claim.profit)) + to_ball(_REVENUE_ROUNDING) * earned.revenue
    if error > allowed:
        raise _Refuted(
            f"The policy earns {float(earned.profit):.12g}, and not {float(claim.profit):.12g}."
        )
    if not error <= allowed:
        raise Undecided("It could not work out the policy's profit accurately enough.")
    return earned.profit


def _require_kind(claim: OptimalityClaim) -> None:
    level, listed = claim.given_level, claim.given_prices
    if level is not None and not _alike(claim.policy.levels[0], level):
        raise _Refuted(f"The policy does not order up to the given level {_text(level)}.")
    if listed and not (len(listed) == len(claim.prices) and all(map(_alike, claim.prices, listed))):
        raise _Refuted("The policy does not charge the given prices.")
    for price in set(claim.prices) - set(claim.menu) if claim.menu else ():
        if not any(_alike(price, item) for item in claim.menu or ()):
            raise _Refuted(f"The price {_text(price)} is not on the menu.")


def _alike(stated: Fraction, given: Fraction) -> bool:
    return abs(stated - given) <= _ROUNDING * abs(given)


def _differs(value: arb, stated: Fraction, size: Fraction) -> bool:
    return bool(abs(value - to_ball(stated)) > to_ball(_ROUNDING * abs(size)))


def _beaten(domain: SearchSpace, rival: Policy, profit: arb) -> str:
    demands = (domain.demand_at(choice) for choice in rival.choices[:8])
    # A rival may be nearer to the end of the range than a float can show.
    digits = (demand.price.mid().str(30, radius=False) for demand in demands if demand)
    prices = ", ".join(
        re.sub(r"\.?0*(?=e|$)", "", text, count=1) if "." in text else text for text in digits
    )
    more = " and others" * (len(rival.choices) > 8)
    return (
        f"One earns {float(profit):.12g}: it orders up to {_text(rival.levels[0])} when stock "
        f"falls to {_text(rival.levels[-1])}, and charges {prices}{more}."
    )


def _coverage(search: Search) -> str:
    """Say which orders and prices an unfinished search has not ruled out."""
    parts = []
    if boxes := [*search.boxes, *search.left_boxes]:
        parts.append(f"orders {_between([(b.order.low, b.order.high) for b in boxes])}")
    if cells := search.left_prices:
        name = "prices" if search.domain.formulas.variable.name == "p" else "rates"
        parts.append(f"{name} {_between([(cell.low, cell.high) for cell in cells])}")
    return f"It found no better policy. It covered all but some {' and some '.join(parts)}."


def _between(spans: list[tuple[Fraction, End]]) -> str:
    low, high = min(span[0] for span in spans), max(span[1] for span in spans)
    if high == math.inf:
        return f"from {_text(low)} on"
    return f"of {_text(low)}" if low == high else f"from {_text(low)} to {_text(Fraction(high))}"


def _text(number: Fraction) -> str:
    return repr(float(to_ball(number))).removesuffix(".0")
