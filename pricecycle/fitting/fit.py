"""The public entry to fitting: `fit`, and what can be asked of its result."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from pricecycle.fitting.backtesting import backtest
from pricecycle.fitting.comparison import compare
from pricecycle.fitting.curves import (
    USUAL_DEMANDS,
    USUAL_VOLATILITIES,
    Curve,
    demand_curve,
    volatility_curve,
)
from pricecycle.fitting.deciding import decide
from pricecycle.fitting.decision import Decision
from pricecycle.fitting.estimation import Estimate, require_variation
from pricecycle.fitting.instruments import with_control_function
from pricecycle.fitting.resampling import require_enough_periods, resample
from pricecycle.fitting.scoring import Equations
from pricecycle.inputs.columns import Array
from pricecycle.inputs.controls import prepare
from pricecycle.inputs.definition import Formula, instance_of
from pricecycle.inputs.fields import field_formula, number
from pricecycle.inputs.options import numbers
from pricecycle.inputs.roles import SalesFormat
from pricecycle.inputs.sales import Rows, read_sales
from pricecycle.inputs.spacing import DAYS
from pricecycle.model import Model
from pricecycle.results.fit import Backtest, FitResult
from pricecycle.symbolic.errors import ModelError, quoted, suggestion
from pricecycle.symbolic.expressions.notices import about, already_warned, warn
from pricecycle.symbolic.limits import one_of, whole_number
from pricecycle.tables.numbers import DECIMAL_MARKS

DRAWS = 399  # The 5th percentile is then exactly the 20th smallest draw.

_FEWEST_DRAWS, _MOST_DRAWS = 19, 100_000
_MOST_PRICES = 1000
_MAY_USE_FITTED = ("demand", "volatility", "price_range", "rate_range", "assume")


@dataclass(frozen=True, repr=False, eq=False)
class Fit(FitResult):
    """Demand and volatility fitted to sales. Fits are immutable."""

    def model(self, **fields: Any) -> Model:
        """Return a `Model` with the fitted curves and any other `fields`, such as `order_cost`.

        Its `price_range` is that of the prices seen, unless a range is given. None removes it.
        """
        if curves := fields.keys() & {"demand", "inverse_demand"}:
            raise ModelError(f"{min(curves)} comes from the fit, and cannot be given.")
        fitted, given = dict(self.parameters), fields.pop("parameters", None) or {}
        if not isinstance(given, Mapping):
            raise ModelError("parameters must map names to numbers, such as {'K': 50}.")
        given_names = set(map(str, given))
        if "volatility" in fields:  # It may still use the fitted names, as 2*sigma does.
            typed = 0 if fields["volatility"] is None else fields["volatility"]
            with about("volatility"), already_warned():
                used = field_formula("volatility", typed, {*fitted, *given_names}).free_symbols
            kept = {*self._curves()[0].names, *(set(map(str, used)) - given_names)}
            fitted = {name: value for name, value in fitted.items() if name in kept}
        for name in fitted.keys() & given_names:
            raise ModelError(f"parameters: {name} is fitted. Give the other one another name.")
        usual: dict[str, Any] = {"demand": self.demand, "volatility": self.volatility}
        if fields.get("rate_range") is None:
            usual["price_range"] = self.price_range
        model = Model(**usual | fields, parameters={**fitted, **given})
        for field, formula in instance_of(model).spec.formulas():
            shared = fitted.keys() & map(str, formula.free_symbols)
            if shared and field not in _MAY_USE_FITTED:
                raise ModelError(f"{field}: {min(shared)} is a fitted parameter. Use another name.")
        return model

    def resample(
        self, draws: int = DRAWS, seed: "int | np.random.Generator | None" = 0
    ) -> dict[str, Array]:
        """Return the parameters of fits to resampled blocks of periods, or NaN where one fails."""
        _, draws, random = require_resampling(draws=draws, seed=seed)
        return resample(self._estimate(), draws, random)

    def backtest(self) -> Backtest:
        """Refit to the first three quarters of the periods, and predict the units sold in the rest.

        Raises:
            ModelError: The sales are too few, or the earlier ones do not determine the parameters.
        """
        return backtest(self._sales, *self._curves(), dict(self.parameters))

    def decide(
        self,
        *,
        n_prices: int | Literal["best"] = 1,
        price_menu: Iterable[Formula] | None = None,
        seed: "int | np.random.Generator | None" = 0,
        draws: int | None = None,
        executor: Any = None,
        progress: bool | None = None,
        **fields: Any,
    ) -> Decision:
        """Return the best policy for `model(**fields)`, with its uncertainty over resampled fits.

        Args:
            n_prices: N, as in `Model.solve`. The resampled fits keep the N of the decision.
            price_menu: The only prices that may be charged. Those outside the range are not used.
            seed: The seed of the resampling. None gives other draws each time.
            draws: The number of resampled fits, which is 399 by default.
            executor: As in `Model.solve_many`, as is `progress`.

        Raises:
            ModelError: The fitted demand does not fall, the instruments are weak, or the sales are
                too few to judge the uncertainty.
            NoOptimumError: No policy is best for the fitted values.
        """
        model = self.model(**fields)
        count, draws, random = require_resampling(n_prices, DRAWS if draws is None else draws, seed)
        menu = None if price_menu is None else numbers("price_menu", price_menu)
        instance_of(model).require_values()
        self._require_decidable()
        near_best = {self.demand: self}
        for other in self.alternatives:
            if other.tied:
                near_best.setdefault(other.demand, other)
        with already_warned():
            others = [(other, other.model(**fields)) for other in list(near_best.values())[1:]]
        resampled = self.resample(draws, random)
        return decide([(self, model), *others], resampled, count, menu, executor, progress)

    @np.errstate(all="ignore")
    def _require_decidable(self) -> None:
        """Refuse a fit that cannot support a decision, whatever the costs are."""
        if self._sales.refusal:
            raise ModelError(self._sales.refusal)
        if not (estimate := self._estimate()).price_effect[0] > 1e-9:
            raise ModelError(
                "sales: the fitted demand does not fall with the price, so it cannot set one. "
                "Prices may have been raised when demand was high: try controls or instruments."
            )
        require_enough_periods(estimate)

    def _curves(self) -> tuple[Curve, Curve]:
        names = tuple(self.parameters)
        with already_warned():
            return demand_curve(self.demand, names), volatility_curve(self.volatility, names)

    def _estimate(self) -> Estimate:
        demand, volatility = self._curves()
        mean = [self.parameters[name] for name in demand.names]
        return Estimate(
            equations=Equations(demand=demand, volatility=volatility, periods=self._sales.periods),
            mean=np.array([*mean, *(effect.coefficient for effect in self.effects.values())]),
            noise=np.array([self.parameters[name] for name in volatility.names]),
        )


@dataclass(frozen=True)
class Method:
    """The arguments of `fit` that apply once the rows are read. They are checked at once."""

    demand: Formula | None
    volatility: Formula | None
    period: str | None
    gaps: str | None
    at: Mapping[str, Any]
    start: Mapping[str, float]

    def __post_init__(self) -> None:
        if self.period is not None:
            one_of("period", self.period, tuple(DAYS))
        if self.gaps is not None:
            one_of("gaps", self.gaps, ("zero", "skip"))
        in_demand, in_volatility = (
            {name for curve in curves for name in curve.names} for curves in self._curves()
        )
        for name in in_demand & in_volatility:
            raise ModelError(
                f"{name} is a parameter of both the demand and the volatility, which are fitted "
                "in turn. Give it another name in the formula that you typed."
            )
        for name in self.start.keys() - (known := in_demand | in_volatility):
            raise ModelError(f"start: no formula uses {quoted(name)}.{suggestion(name, known)}")

    def apply(self, rows: Rows, doubts: Sequence[str] = ()) -> Fit:
        """Fit one product's rows. `doubts` are the warnings about the table that they are from."""
        try:
            sales = prepare(rows, self.period, self.gaps, self.at, doubts)
            doubts = sales.doubts
            require_variation(sales.periods)
        except ModelError as error:  # The warnings may well explain the refusal.
            raise ModelError(" ".join([str(error), *doubts])) from None
        sales = with_control_function(sales)
        with already_warned():
            demands, volatilities = self._curves()
        return Fit(sales, *compare(sales, demands, volatilities, self.start))

    def _curves(self) -> tuple[list[Curve], list[Curve]]:
        demands = USUAL_DEMANDS if self.demand is None else [self.demand]
        volatilities = USUAL_VOLATILITIES if self.volatility is None else [self.volatility]
        return (
            [demand_curve(formula, tuple(self.start)) for formula in demands],
            [volatility_curve(formula, tuple(self.start)) for formula in volatilities],
        )


def fit(
    sales: Any,
    demand: Formula | None = None,
    volatility: Formula | None = None,
    *,
    price: str = "price",
    units: str = "units",
    revenue: str | None = None,
    date: str | None = None,
    period: Literal["day", "week", "month"] | None = None,
    controls: Iterable[str] = (),
    start: Mapping[str, Formula] | None = None,
    at: Mapping[str, float | str] | None = None,
    gaps: Literal["zero", "skip"] | None = None,
    date_format: str | None = None,
    decimal: Literal["point", "comma"] | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    in_stock: str | None = None,
    sold_out: str | None = None,
    instruments: Iterable[str] = (),
) -> Fit:
    """Fit demand and volatility to one product's sales. The unit of time is one period of them.

    Args:
        sales: A DataFrame or an Arrow table, a mapping of arrays, or a CSV file or a workbook.
        demand: λ(p), in `p` and the parameters to fit. Left out, the usual forms are compared.
        volatility: σ(λ), in `lambda`. Left out, the usual forms are compared.
        price: The column of prices. It, `units` and `date` are also found by their usual names.
        units: The column of units sold.
        revenue: The column of money taken, in the place of `price`.
        date: The column of dates, or of numbers of periods.
        period: What to sum the rows into. By default, the spacing of the dates.
        controls: Columns that multiply demand, or "trend", "season" and "weekday".
        start: Starting values, which are tried beside those that are found from the data.
        at: The values of columns in `controls` at which the curve is reported.
        gaps: Whether periods without a row sold nothing, or are left out. By default, they sold
            nothing where chance could explain that.
        date_format: As for `strptime`, where the dates do not show their order.
        decimal: The decimal mark, where the numbers do not show it.
        encoding: The code page of a text file that is not Unicode or Western.
        sheet: The sheet of a workbook.
        in_stock: The column with the share of each period in which the product could be bought.
        sold_out: The column that flags the periods whose demand was at least the units sold.
        instruments: Columns that move the price, and affect demand in no other way.

    Raises:
        ModelError: The sales cannot be read, or do not determine the parameters.
    """
    method = Method(
        demand=demand,
        volatility=volatility,
        period=period,
        gaps=gaps,
        at=_mapping("at", at),
        start={k: float(number(f"start: {k}", v)) for k, v in _mapping("start", start).items()},
    )
    given = SalesFormat(
        price=price,
        units=units,
        revenue=revenue,
        date=date,
        controls=_labels(controls),
        in_stock=in_stock,
        sold_out=sold_out,
        instruments=_labels(instruments),
        date_format=date_format,
        decimal_mark=decimal and DECIMAL_MARKS[one_of("decimal", decimal, tuple(DECIMAL_MARKS))],
        encoding=encoding,
        sheet=sheet,
    )
    products, doubts = read_sales(sales, given)
    found = method.apply(products[()], doubts)
    for warning in found.warnings:
        warn(warning)
    return found


def require_resampling(
    n_prices: int | str = 1, draws: int = DRAWS, seed: "int | np.random.Generator | None" = 0
) -> tuple[Any, int, "np.random.Generator"]:
    """Check these arguments of `decide`, and return them with a generator for the seed."""
    if not isinstance(seed, np.random.Generator | None):
        seed = whole_number("seed", seed, 0, 2**128)
    return (
        "best" if str(n_prices) == "best" else whole_number("n_prices", n_prices, 1, _MOST_PRICES),
        whole_number("draws", draws, _FEWEST_DRAWS, _MOST_DRAWS),
        np.random.default_rng(seed),
    )


def _labels(given: Iterable[str] | None) -> tuple[str, ...]:
    several = isinstance(given, Iterable) and not isinstance(given, str)
    return () if given is None else tuple(given) if several else (str(given),)


def _mapping(field: str, given: Mapping[str, Any] | None) -> dict[str, Any]:
    if not isinstance(given, Mapping | None):
        raise ModelError(f"{field} must map names to values, not {quoted(given)}.")
    return {str(name): value for name, value in (given or {}).items()}
