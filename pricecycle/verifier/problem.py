"""What the verifier is given and what it answers. Every number is exact."""

from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction
from typing import Literal

import sympy as sp


@dataclass(frozen=True)
class Formulas:
    """A model without parameters.

    `curve` is the rate if `variable` is the price, and the price if `variable` is the rate.
    `ranges` are triples (p, λ or S; least; most). `first_zero` is where the curve is said to fall
    to zero, if it does. The search stops there only once that is confirmed. `order_cost` is all
    that is paid with an order, and so includes any cost of changing the prices.
    """

    variable: sp.Symbol
    curve: sp.Expr
    volatility: sp.Expr
    order_cost: sp.Expr
    holding_cost: sp.Expr
    backorder_cost: sp.Expr | None
    discount_rate: sp.Expr | None
    ranges: tuple[tuple[sp.Symbol, sp.Expr, sp.Expr], ...]
    first_zero: Fraction | None
    running_cost: sp.Expr = sp.S.Zero


@dataclass(frozen=True)
class Policy:
    """Each period's value of the curve's variable, and the stock levels from S down to s."""

    choices: tuple[Fraction, ...]
    levels: tuple[Fraction, ...]

    @property
    def quantity(self) -> Fraction:
        return self.levels[0] - self.levels[-1]


@dataclass(frozen=True)
class OptimalityClaim:
    """That a policy has these prices and rates, earns `profit`, and is the best of its kind.

    The kind is every policy with as many equal segments that keeps to what is given.
    """

    policy: Policy
    prices: tuple[Fraction, ...]
    rates: tuple[Fraction, ...]
    profit: Fraction
    given_level: Fraction | None = None
    given_prices: tuple[Fraction, ...] | None = None
    menu: tuple[Fraction, ...] | None = None


@dataclass(frozen=True)
class Conclusion:
    """A verdict with its reason. Only "proved" has an `upper_bound`."""

    verdict: Literal["proved", "refuted", "unknown"]
    reason: str
    upper_bound: Fraction | None = None


class Undecided(Exception):
    """The verifier cannot go on. The message says why."""


class Steps:
    """Counts the work, so that every run ends, and with the same answer on any machine."""

    def __init__(self, limit: int, report: Callable[[int], None]) -> None:
        self.limit, self.taken, self._report = limit, 0, report

    def take(self, count: int) -> None:
        if self.taken + count > self.limit:
            raise Undecided(f"It stopped at max_steps={self.limit:,}.")
        self.taken += count
        self._report(count)
