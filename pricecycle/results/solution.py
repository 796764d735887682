"""The result of `Model.solve`."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields
from types import MappingProxyType
from typing import Any, ClassVar, Literal

import mpmath
import numpy as np
from numpy.typing import ArrayLike, NDArray

from pricecycle.display.numerals import column, distinguishing_digits, json_number, numeral
from pricecycle.display.report import Block, Displayed, Heading, Paragraph, Table
from pricecycle.inputs.definition import Definition, decided, instance_of
from pricecycle.results.verification import GAP, MAX_STEPS, PolicyKind, Verification, verify
from pricecycle.symbolic.errors import ModelError, quoted
from pricecycle.symbolic.expressions.exact import decimal_text, rational
from pricecycle.symbolic.notation import parameter
from pricecycle.symbolic.specification import Instance

Number = Any  # A float, or an mpmath number where `digits` was given.

AT_A_JUMP = "The policy lies at a jump in a formula"
#: The costs that every solution has as fields. A variant may report further ones.
COSTS = ("ordering_cost", "holding_cost", "backorder_cost", "noise_cost")

_SAMPLE_ROWS = 11
_POLICY = ("order_up_to", "reorder_point", "prices", "rates", "start_levels")


@dataclass(frozen=True, repr=False)
class Solution(Displayed):
    """A policy, what it earns, and how far it is proved to be the best.

    Attributes:
        profit: V, per unit of time; with a discount rate, the present value.
        upper_bound: No policy of the kind asked for earns more. Infinite where none is known.
        status: "optimal" where `upper_bound` is within 1e-9 of `profit`, and otherwise "local".
        reason: Why the status is what it is.
        order_up_to: S.
        reorder_point: s, which is 0 without backorders or a lead time.
        prices: p_1 … p_N, in the order in which they are charged. For N = ∞, a sample.
        rates: The demand rate at each price.
        start_levels: The stock level at which each price starts.
        n_prices: N, which may be `math.inf`.
        revenue: The first of the parts of `profit`; the costs are taken from it.
        ordering_cost: What the orders cost.
        holding_cost: What the stock would cost to hold if demand had no noise.
        backorder_cost: What the backlog would cost if demand had no noise.
        noise_cost: What noise adds to those two.
        arithmetic: "mpmath" where `digits` was given or floats were not enough.
        notes: Things to know, such as that the best policy makes a loss.
        model: The model that was solved.
        kind: What was given to `solve`. None in a pickle from the first release.
        feedback: Whether the price follows the stock on hand, and not its lowest level so far.
    """

    profit: Number
    upper_bound: Number
    status: Literal["optimal", "local"]
    reason: str
    order_up_to: Number
    reorder_point: Number
    prices: tuple[Number, ...]
    rates: tuple[Number, ...]
    start_levels: tuple[Number, ...]
    n_prices: int | float
    revenue: Number
    ordering_cost: Number
    holding_cost: Number
    backorder_cost: Number
    noise_cost: Number
    arithmetic: Literal["float64", "mpmath"]
    digits: int | None
    notes: tuple[str, ...]
    model: Any  # A `Model`, which is defined in a layer above this one.
    kind: PolicyKind | None = field(default=None, kw_only=True, compare=False)
    _other_costs: tuple[tuple[str, Number], ...] = field(default=(), kw_only=True)
    _decisions: tuple[tuple[str, Number], ...] = field(default=(), kw_only=True)
    _cycle_time: Number | None = field(default=None, kw_only=True, compare=False)
    _share_in_stock: Number | None = field(default=None, kw_only=True, compare=False)
    feedback: ClassVar[bool] = False

    @property
    def decisions(self) -> Mapping[str, Number]:
        """The value of each further decision, by name."""
        return MappingProxyType(dict(self._decisions))

    @property
    def running_cost(self) -> Number:
        """What the model's running cost takes from the profit."""
        return dict(self._other_costs).get("running_cost", 0.0)

    @property
    def price_change_cost(self) -> Number:
        """What the changes of price take from the profit."""
        return dict(self._other_costs).get("price_change_cost", 0.0)

    @property
    def safety_stock(self) -> Number:
        """s − λL, the mean stock when an order arrives. Without a lead time, it is s."""
        lead_time = instance_of(policy_model(self)).valued.get("lead_time")
        if lead_time is None:
            return self.reorder_point
        with mpmath.workdps((self.digits or 15) + 5):
            stock = self.reorder_point - self.rates[0] * mpmath.mpf(lead_time.evalf(mpmath.mp.dps))
        return stock if self.digits else float(stock)

    @property
    def share_in_stock(self) -> Number:
        """The share of time without a backlog."""
        if self._share_in_stock is not None or not self.reorder_point:
            return 1.0 if self._share_in_stock is None else self._share_in_stock
        # An earlier release did not store it.
        if self.feedback:
            again = self.model.solve(
                math.inf,
                self.kind and self.kind.order_up_to,
                price_menu=self.kind and self.kind.price_menu,
                feedback=True,
            )
            return again.share_in_stock
        policy = self.prices, self.order_up_to, self.reorder_point, self.start_levels
        return self.model.evaluate(*policy).share_in_stock

    @property
    def switch_levels(self) -> tuple[Number, ...]:
        """The stock levels at which the price really changes. For N = ∞, those of the sample."""
        return tuple(self.start_levels[n] for n in self._changes()[1:])

    @property
    def n_prices_used(self) -> int | float:
        """How many different prices are charged."""
        used = len(set(self.prices))
        return math.inf if self.n_prices == math.inf and used > 1 else used

    @property
    def cycle_time(self) -> Number:
        """The expected time between orders."""
        if self._cycle_time is not None:
            return self._cycle_time
        ends = (*self.start_levels[1:], self.reorder_point)
        periods = zip(self.start_levels, ends, self.rates, strict=True)
        if not self.digits:
            return math.fsum((top - end) / rate if rate else math.inf for top, end, rate in periods)
        precise, total = {"dps": self.digits + 5}, mpmath.mpf(0)
        for top, end, rate in periods:  # Plain operators would round to the global precision.
            duration = mpmath.fdiv(mpmath.fsub(top, end, **precise), rate, **precise)
            total = mpmath.fadd(total, duration, **precise)
        return total

    def price_at(self, stock: ArrayLike) -> Any:
        """Return the price while `stock`, a number or an array, is the cycle's lowest so far.

        With `feedback`, it is the stock on hand, which may be above S.
        """
        return self._schedule_at(stock)[0]

    def rate_at(self, stock: ArrayLike) -> Any:
        """Return the demand rate at `price_at(stock)`."""
        return self._schedule_at(stock)[1]

    def verify(
        self, gap: float = GAP, *, max_steps: int = MAX_STEPS, progress: bool | None = None
    ) -> Verification:
        """Check the policy, and prove apart from the solver that none of its kind earns more.

        Args:
            gap: By how much, relatively, the upper bound may exceed the profit.
            max_steps: After so much work, the verdict is "unknown".
            progress: Whether to show a progress bar. By default, a long run shows one.
        """
        return verify(self, gap, max_steps, progress)

    def to_dict(self) -> dict[str, Any]:
        """Return the attributes in a form that strict JSON accepts.

        With `digits`, numbers are text, which keeps them whole. An unknown bound is None, and
        N = ∞ is "inf".
        """

        def entry(name: str, value: Any) -> Any:
            if isinstance(value, tuple):
                return [entry(name, item) for item in value]
            if name in ("n_prices", "n_prices_used", "digits"):
                return "inf" if value == math.inf else value
            if isinstance(value, str | bool):
                return value
            if self.digits and name in _POLICY and any(AT_A_JUMP in note for note in self.notes):
                return decimal_text(value)
            return json_number(value, self.digits, upward=name == "upper_bound")

        stored = [part.name for part in fields(Solution) if not part.kw_only]
        names = [name for name in stored if name != "model"]
        names += ["switch_levels", "n_prices_used", "cycle_time", "feedback", "safety_stock"]
        names += ["share_in_stock", "running_cost", "price_change_cost"]
        found = {name: getattr(self, name) for name in names} | dict(self._other_costs)
        decisions = {name: entry("decisions", value) for name, value in self._decisions}
        return {name: entry(name, value) for name, value in found.items()} | {
            "decisions": decisions
        }

    def _changes(self) -> list[int]:
        """Return the first segment of each run of equal prices."""
        return [n for n, price in enumerate(self.prices) if n == 0 or price != self.prices[n - 1]]

    def _schedule_at(self, stock: ArrayLike) -> tuple[Any, Any]:
        try:
            levels = np.asarray(stock, dtype=float)
        except (TypeError, ValueError, OverflowError):
            levels = np.asarray(math.nan)
        if np.isnan(levels).any():
            raise ModelError(f"stock must be a number or an array of them, not {quoted(stock)}.")
        prices, rates = (np.reshape(v, levels.shape) for v in self._schedule(levels.ravel()))
        return (prices, rates) if levels.ndim else (prices.item(), rates.item())

    def _schedule(self, stock: NDArray[np.float64]) -> tuple[NDArray, NDArray]:
        """Return the prices and rates at a flat array of stock levels."""
        later_starts = np.array(self.start_levels[1:], dtype=float)
        segment = np.searchsorted(-later_starts, -stock, side="right")
        return np.array(self.prices)[segment], np.array(self.rates)[segment]

    def _stated(self) -> Instance | None:
        return instance_of(self.model)

    def _report(self) -> list[Block]:
        cycle_time = numeral(float(self.cycle_time), 4)
        return [
            Heading(self.model.name or "Prices and stock"),
            Paragraph(f"{self._policy_in_words()} The mean time between orders is {cycle_time}."),
            self._schedule_table(),
            *self._further_decisions(),
            self._profit_table(),
            Paragraph(self._status_in_words()),
            *(Paragraph(f"Note: {note}") for note in self.notes),
        ]

    def _shown(self, value: Number) -> str:
        return numeral(value, self.digits or 7)

    def _column(self, values: Sequence[Number], digits: int = 7) -> list[str]:
        return list(map(self._shown, values)) if self.digits else column(values, digits)

    def _further_decisions(self) -> list[Block]:
        rows = [(parameter(name), self._shown(value)) for name, value in self._decisions]
        return [Table(("Decision", "Value"), rows)] if rows else []

    def _policy_in_words(self) -> str:
        top, bottom = map(self._shown, (self.order_up_to, self.reorder_point))
        words = f"Order up to {top} when stock falls to {bottom}."
        if instance_of(self.model).spec.get("lead_time") is not None:
            words = (
                f"Order up to {top} when the inventory position (stock, less backlog, plus what "
                f"is on order) falls to {bottom}. The safety stock is "
                f"{self._shown(self.safety_stock)}, and nothing is owed "
                f"{float(self.share_in_stock):.2%} of the time."
            )
        if self.feedback:
            return f"{words} The price follows the stock on hand, up as well as down."
        if self.n_prices_used == math.inf:
            return f"{words} The price follows the stock continuously."
        if (used := self.n_prices_used) == self.n_prices or self.n_prices == math.inf:
            return words
        return f"{words} The {self.n_prices:,} segments use {used:,} price{'s' * (used > 1)}."

    def _schedule_table(self) -> Table:
        if self.n_prices_used == math.inf:
            stock = np.linspace(float(self.order_up_to), float(self.reorder_point), _SAMPLE_ROWS)
            sample = (column(list(map(float, v))) for v in (stock, *self._schedule_at(stock)))
            return Table(("Stock", "Price", "Demand rate"), list(zip(*sample, strict=True)))
        changes = self._changes()
        prices, rates = ([values[n] for n in changes] for values in (self.prices, self.rates))
        digits = self.digits or distinguishing_digits(prices)
        levels = self._column([*(self.start_levels[n] for n in changes), self.reorder_point])
        columns = (levels[:-1], levels[1:], self._column(prices, digits), self._column(rates))
        header = ("Stock from", "down to", "Price", "Demand rate")
        if digits > 15:  # Side by side, numbers this long would be broken across lines.
            stacked = (zip(header, row, strict=True) for row in zip(*columns, strict=True))
            return Table((), [pair for row in stacked for pair in row])
        return Table(header, list(zip(*columns, strict=True)))

    def _profit_table(self) -> Table:
        spec = instance_of(self.model).spec
        backorders = spec.cycle.chooses_reorder_point
        parts = [
            ("Revenue", self.revenue),
            ("Ordering", _negated(self.ordering_cost)),
            ("Holding", _negated(self.holding_cost)),
            *([("Backorders", _negated(self.backorder_cost))] if backorders else []),
            (
                f"Extra {'cost' if backorders else 'holding'} due to noise",
                _negated(self.noise_cost),
            ),
            *((_title(name), _negated(cost)) for name, cost in self._other_costs),
            ("Profit", self.profit),
        ]
        basis = "Present value" if spec.cycle.is_discounted else "Per unit of time"
        names, amounts = zip(*parts, strict=True)
        return Table((basis, "Amount"), list(zip(names, self._column(amounts), strict=True)))

    def _status_in_words(self) -> str:
        words = f"Status: {self.status}. {self.reason[:1].upper()}{self.reason[1:].rstrip('.')}."
        if self.upper_bound != math.inf:
            bound = numeral(self.upper_bound, max(self.digits or 0, 12), upward=True)
            words += f" Upper bound on the profit: {bound}."
        return words + f" Computed with mpmath, to {self.digits} digits." * bool(self.digits)


def policy_model(solution: Solution) -> Definition:
    """Return the solution's model, with any further decisions fixed at the solution's values."""
    values = {name: rational(value) for name, value in solution.decisions.items()}
    return decided(solution.model, values)


def _title(account: str) -> str:
    return account.replace("_", " ").capitalize()


def _negated(value: Number) -> Number:
    """Negate a number. A plain minus would round an mpmath number to the global precision."""
    return mpmath.fneg(value, exact=True) if hasattr(value, "_mpf_") else -value
