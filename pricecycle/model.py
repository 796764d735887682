"""`Model`, the public entry point, with everything that can be asked of a model.

The large analyses that a solve does not need are imported at their first use.
"""

from collections.abc import Iterable, Mapping, Sequence
from os import PathLike
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
import sympy as sp

from pricecycle.analysis import solving
from pricecycle.analysis.gain import pricing_gain
from pricecycle.analysis.local_optima import local_optima, stationary_points
from pricecycle.analysis.optimum import optimum
from pricecycle.analysis.sensitivity import sensitivity
from pricecycle.analysis.sequential import sequential
from pricecycle.analysis.simulation import simulate
from pricecycle.display.progress import activity
from pricecycle.inputs.definition import Definition, Formula, arguments_of
from pricecycle.inputs.fields import FIELDS
from pricecycle.inputs.files import read_model_file
from pricecycle.renamed import LazyModule
from pricecycle.results.gain import PricingGain
from pricecycle.results.local_optima import LocalOptima, StationaryPoints
from pricecycle.results.sensitivity import Sensitivity
from pricecycle.results.sequential import SequentialComparison
from pricecycle.results.simulation import Simulation
from pricecycle.results.solution import Solution
from pricecycle.symbolic.expressions.notices import already_warned

if TYPE_CHECKING:
    from pricecycle.analysis import batch, checking, compiling, deriving, varying
    from pricecycle.results import checks, solutions, variation
else:
    batch, checking, compiling, deriving, varying = (
        LazyModule(f"analysis.{name}")
        for name in ("batch", "checking", "compiling", "deriving", "varying")
    )
    checks, solutions, variation = (
        LazyModule(f"results.{name}") for name in ("checks", "solutions", "variation")
    )


class Model(Definition):
    """A product's demand, volatility and costs. Models are immutable.

    Args:
        demand: The demand rate λ(p), in `p`.
        inverse_demand: The price p(λ), in `lambda`. Give this or `demand`.
        volatility: σ, in `lambda` or `p`: the standard deviation of one unit of time's demand.
        order_cost: c(S), in `S`: the cost of ordering S units.
        holding_cost: h, the cost of holding one unit for one unit of time. It may hold `S` (the
            quantity ordered), `p` and `lambda`.
        parameters: Values for the other names in the formulas. A name without one is positive.
        price_range: The lowest and highest price allowed.
        rate_range: The lowest and highest demand rate allowed. Give this or `price_range`.
        order_range: The least and the most that can be ordered at once.
        backorder_cost: b, the cost of owing one unit for one unit of time. It allows backorders.
        discount_rate: γ. It makes the objective the present value of all profit.
        stock_cost: A further cost per unit of time while `x` units are on hand. With it,
            `holding_cost` may be left out.
        decay_rate: θ, the share of the stock on hand that is lost per unit of time.
        stock_effect: β, the further sales per unit of time for each unit on hand.
        lead_time: L, the time from an order to its arrival. It is for one price, and needs
            `backorder_cost` or `service_level`.
        service_level: The least chance that nothing is owed when an order arrives, such as 0.95.
        price_change_cost: κ. With N > 1 prices, each order costs Nκ more.
        running_cost: A cost per unit of time.
        decisions: Parameters that `solve` chooses too, with their ranges, as in `{"A": (0, 200)}`.
        assume: Comparisons that the parameters satisfy, such as `["b < a"]`.
        name: A title for tables and documents.
    """

    def __init__(
        self,
        *,
        demand: Formula | None = None,
        inverse_demand: Formula | None = None,
        volatility: Formula | None = 0,
        order_cost: Formula | None = None,
        holding_cost: Formula | None = None,
        parameters: Mapping[str, Formula] | None = None,
        price_range: Sequence[Formula | None] | None = None,
        rate_range: Sequence[Formula | None] | None = None,
        order_range: Sequence[Formula | None] | None = None,
        backorder_cost: Formula | None = None,
        discount_rate: Formula | None = None,
        assume: Iterable[str | sp.Basic] | None = None,
        name: str | None = None,
        stock_cost: Formula | None = None,
        decay_rate: Formula | None = None,
        stock_effect: Formula | None = None,
        lead_time: Formula | None = None,
        service_level: Formula | None = None,
        price_change_cost: Formula | None = None,
        running_cost: Formula | None = None,
        decisions: Mapping[str, Sequence[Formula]] | None = None,
        **others: Formula | None,
    ) -> None:
        given = locals()
        super().__init__({key: given[key] for key in FIELDS if key in given} | others)

    @classmethod
    def load(cls, path: str | PathLike[str], encoding: str | None = None) -> "Model":
        """Read a TOML file with the same keys as `Model`, and a `[parameters]` table."""
        return cls(**read_model_file(path, encoding))

    def derive(
        self,
        n_prices: int | float | str = 1,
        variable: Literal["mu", "rate", "price"] | None = None,
        *,
        given: Literal["prices", "order_up_to", "menu", "sequential"] | None = None,
        segments: Literal["equal", "free"] = "equal",
        feedback: bool = False,
    ) -> "compiling.Derivation":
        """Derive the objective, its conditions and its curvature, in symbols. It needs no values.

        Args:
            n_prices: N: a number, "N" to leave it open, or `math.inf`.
            variable: What stands for each price. The default is μ, or the variable that was
                typed where demand has no closed-form inverse.
            given: What is not chosen freely.
            segments: "free" also chooses the stock levels at which the price changes.
            feedback: With `n_prices=math.inf`, the equation for a price that follows the stock on
                hand. The default variable is then the one that was typed.
        """
        with activity("Deriving"):
            return deriving.derive(
                self, n_prices, variable, given=given, segments=segments, feedback=feedback
            )

    def check(self) -> "checks.Checks":
        """Prove or refute each part of the paper's three assumptions. It needs no values."""
        with activity("Checking"):
            return checking.check(self)

    def solve(
        self,
        n_prices: int | float | Literal["best"] = 1,
        order_up_to: Formula | None = None,
        prices: Iterable[Formula] | None = None,
        price_menu: Iterable[Formula] | None = None,
        segments: Literal["equal", "free"] = "equal",
        digits: int | None = None,
        *,
        method: Literal["global", "fractional"] = "global",
        start: Formula | None = None,
        feedback: bool = False,
    ) -> Solution:
        """Find the best prices and order-up-to level, and prove a bound where that is possible.

        Args:
            n_prices: N, the number of prices in a cycle. It may be `math.inf`, or "best" in a
                model with a `price_change_cost`.
            order_up_to: S, if it is given and not to be chosen.
            prices: p_1 … p_N, if they are given. They set the number of prices.
            price_menu: The only prices that may be charged.
            segments: "free" also chooses the stock levels at which the price changes.
            digits: Return mpmath numbers with this many correct digits.
            method: "fractional" runs the paper's algorithm (17, 18), which can stop at a local
                optimum. The solution then has `iterates`.
            start: The level S from which that algorithm starts.
            feedback: With `n_prices=math.inf`, let the price follow the stock on hand, up as well
                as down. No pricing earns more.

        Raises:
            NoOptimumError: No policy is best.

        >>> model = Model(demand="50 - p", volatility=10, order_cost="100 + 5S", holding_cost=1)
        >>> solution = model.solve(n_prices=8)
        >>> round(solution.profit, 4), solution.status
        (437.6245, 'optimal')
        """
        given = order_up_to, prices, price_menu, segments, digits
        with activity("Solving"):
            return optimum(self, n_prices, *given, method=method, start=start, feedback=feedback)

    def sequential(
        self, n_prices: int | float = 1, digits: int | None = None
    ) -> SequentialComparison:
        """Compare the joint optimum with setting the price for revenue and then the stock (13)."""
        with activity("Solving"):
            return sequential(self, n_prices, digits)

    def pricing_gain(self, n_prices: int, order_up_to: Formula | None = None) -> PricingGain:
        """Compare what N prices gain over one with (15) and Theorem 3, or 2 for a given level."""
        with activity("Solving"):
            return pricing_gain(self, n_prices, order_up_to)

    def sensitivity(self, n_prices: int = 1, order_up_to: Formula | None = None) -> Sensitivity:
        """Return the derivatives of the optimal profit, S and prices in every parameter.

        With `order_up_to`, S is given and only the prices respond, as in Proposition 2.
        """
        with activity("Solving"):
            return sensitivity(self, n_prices, order_up_to)

    def vary(
        self,
        changes: Iterable[Formula] = (-0.2, -0.1, 0.1, 0.2),
        parameters: Iterable[str] | None = None,
        n_prices: int = 1,
    ) -> "variation.Variation":
        """Tabulate the best policy as each parameter in turn changes by each share of its value.

        `parameters` names those to change. By default, all that have a value do.
        """
        return varying.vary(self, changes, parameters, n_prices)

    def stationary_points(self) -> StationaryPoints:
        """Find and classify the stationary points of the single-price problem."""
        with activity("Solving"):
            return stationary_points(self)

    def local_optima(self, n_prices: int = 1) -> LocalOptima:
        """Return the global optimum and the local ones that compete with it, best first."""
        with activity("Solving"):
            return local_optima(self, n_prices)

    def evaluate(
        self,
        prices: Iterable[Formula],
        order_up_to: Formula,
        reorder_point: Formula = 0,
        start_levels: Iterable[Formula] | None = None,
        decisions: Mapping[str, Formula] | None = None,
    ) -> Solution:
        """Return what a policy earns. Its segments are equal unless `start_levels` is given.

        `decisions` gives the model's further decisions, where `parameters` does not.
        """
        return solving.evaluate(self, prices, order_up_to, reorder_point, start_levels, decisions)

    def simulate(
        self,
        solution: Solution,
        cycles: int = 10_000,
        seed: "int | np.random.Generator | None" = None,
        *,
        path: bool = False,
        progress: bool | None = None,
    ) -> Simulation:
        """Run Brownian demand under a policy, with none of the derived formulas.

        `path` also returns a sample of the stock over time. A progress bar shows on long runs.
        """
        return simulate(self, solution, cycles, seed, path=path, progress=progress)

    def solve_many(
        self,
        table: Any,
        n_prices: int = 1,
        executor: Any = None,
        *,
        progress: bool | None = None,
    ) -> "solutions.Solutions":
        """Solve for each row of parameter values. A row that fails gets a message of its own.

        Args:
            table: A DataFrame, or a mapping from parameter names to arrays that broadcast.
            n_prices: N.
            executor: A `concurrent.futures` executor or a Dask client to share the rows out to.
            progress: Whether to show a progress bar. By default, long runs do.
        """
        return batch.solve_many(self, table, n_prices, executor, progress=progress)

    def __reduce__(self) -> tuple[Any, ...]:
        return _unpickled, (arguments_of(self),)


def _unpickled(arguments: dict[str, Any]) -> Model:
    with already_warned():
        return Model(**arguments)
