"""What `fit` finds, and how it is shown."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import asdict, dataclass, replace
from datetime import date
from types import MappingProxyType
from typing import Any, Self

import numpy as np
import sympy as sp
from numpy.typing import NDArray

from pricecycle.display.numerals import json_number, numeral
from pricecycle.display.report import Block, Displayed, Equation, Heading, Paragraph, Table
from pricecycle.inputs.controls import Sales
from pricecycle.inputs.definition import Formula
from pricecycle.symbolic.errors import quoted
from pricecycle.symbolic.expressions.calculus import derivative
from pricecycle.symbolic.notation import PRICE, RATE, parameter

CORRELATION = (
    "The fit is a correlation. It tells what a change of price would do only if prices were varied "
    "for reasons unrelated to demand."
)
INSTRUMENTED = (
    "The fit tells what a change of price would do only if the instruments affect demand through "
    "the price alone, which no sales can show."
)


@dataclass(frozen=True)
class ControlEffect:
    """A control's term z multiplies demand by exp(`coefficient`·z)."""

    coefficient: float
    standard_error: float


@dataclass(frozen=True, repr=False)
class Backtest(Displayed):
    """How well a fit to the earlier periods predicts the units sold in the later ones.

    Attributes:
        error: The mean absolute error of the fitted forms.
        error_without_price: The mean absolute error of a constant demand with the same controls.
        n_periods: The number of later periods that were predicted.
        period: The unit of time.
    """

    error: float
    error_without_price: float
    n_periods: int
    period: str

    def to_dict(self) -> dict[str, Any]:
        """Return the attributes, for strict JSON."""
        errors = {"error": self.error, "error_without_price": self.error_without_price}
        return asdict(self) | {name: json_number(value) for name, value in errors.items()}

    def _report(self) -> list[Block]:
        verdict = "helps" if self.error < self.error_without_price else "does not help"
        return [
            Heading("Backtest"),
            Paragraph(
                f"Fitted to the earlier {self.period}s alone, the curve misses the sales of "
                f"{self.n_periods:,} later ones by {numeral(self.error, 4)} units on average. "
                f"Without the price, it misses them by {numeral(self.error_without_price, 4)}. So "
                f"the price {verdict} to predict them."
            ),
        ]


@dataclass(frozen=True)
class FittedForm:
    """One demand with one volatility, fitted.

    Attributes:
        formulas: The demand and the volatility, as they were read.
        bic: Schwarz's criterion, less that of the best form.
        tied: Whether the sales cannot tell it from the best form.
        rates: The fitted demand rate in each period, with the controls as they were then.
    """

    demand: Formula
    volatility: Formula
    formulas: tuple[sp.Expr, sp.Expr]
    parameters: Mapping[str, float]
    standard_errors: Mapping[str, float]
    effects: Mapping[str, ControlEffect]
    bic: float
    tied: bool
    persistence: float
    rates: tuple[float, ...]
    doubts: tuple[str, ...]


@dataclass(frozen=True, repr=False, eq=False)
class FitResult(Displayed):
    """The immutable data of a `Fit`, apart from what can be asked of it."""

    _sales: Sales
    _forms: tuple[FittedForm, ...]  # Best first.
    _failures: tuple[str, ...] = ()
    _rank: int = 0

    @property
    def _form(self) -> FittedForm:
        return self._forms[self._rank]

    @property
    def demand(self) -> Formula:
        """λ(p), as it was typed or chosen."""
        return self._form.demand

    @property
    def volatility(self) -> Formula:
        """σ(λ), as it was typed or chosen."""
        return self._form.volatility

    @property
    def parameters(self) -> Mapping[str, float]:
        """The fitted value of each name in the two formulas."""
        return MappingProxyType(self._form.parameters)

    @property
    def standard_errors(self) -> Mapping[str, float]:
        """The standard error of each parameter. It allows for residuals that persist."""
        return MappingProxyType(self._form.standard_errors)

    @property
    def current_price(self) -> float:
        """The price in the latest period."""
        return float(self._sales.periods.price[-1])

    @property
    def elasticity(self) -> float:
        """−d ln λ/d ln p at the latest price. It is NaN where the fitted demand is not positive."""
        demand = self._form.formulas[0]
        point = {s: self.parameters.get(s.name, self.current_price) for s in demand.free_symbols}
        floats = {symbol: sp.Float(value, 20) for symbol, value in point.items()}
        rate, slope = (f.xreplace(floats).evalf() for f in (demand, derivative(demand, PRICE)))
        known = rate.is_positive and slope.is_real
        return float(-self.current_price * slope / rate) if known else math.nan

    @property
    def first_stage_f(self) -> float | None:
        """The F statistic of the instruments' effect on the price, or None without instruments."""
        return self._sales.first_stage_f

    @property
    def effects(self) -> Mapping[str, ControlEffect]:
        """The `coefficient` and `standard_error` of each term of the controls."""
        return MappingProxyType(self._form.effects)

    @property
    def at(self) -> Mapping[str, float | str]:
        """The value of each control at which the curve is reported."""
        return MappingProxyType(self._sales.at)

    @property
    def alternatives(self) -> tuple[Self, ...]:
        """The fits that were compared, best first. This one is among them."""
        return tuple(replace(self, _rank=rank) for rank in range(len(self._forms)))

    @property
    def bic(self) -> float:
        """Schwarz's criterion, less that of the best fit."""
        return self._form.bic

    @property
    def tied(self) -> bool:
        """Whether this is the best fit, or the sales cannot tell it from the best."""
        return self._form.tied

    @property
    def persistence(self) -> float:
        """The correlation of each period's residual with the next."""
        return self._form.persistence

    @property
    def columns(self) -> Mapping[str, str]:
        """The label of the column that was taken for each role."""
        return MappingProxyType(self._sales.columns)

    @property
    def period(self) -> str:
        """The unit of time, such as "week". It is "period" where there are no dates."""
        return self._sales.periods.unit

    @property
    def periods(self) -> dict[str, NDArray[Any]]:
        """Each period's start, length, price, units and fitted units, as for a DataFrame."""
        periods = self._sales.periods
        start = periods.time.astype(int)
        if periods.dated:
            start = np.array(list(map(date.fromordinal, start.tolist())), dtype="datetime64[D]")
        return {
            "start": start,
            "length": periods.length.copy(),
            "price": periods.price.copy(),
            "units": periods.units.copy(),
            "fitted": periods.length * self._form.rates,
        }

    @property
    def price_range(self) -> tuple[float, float]:
        """The lowest and highest price seen."""
        prices = self._sales.periods.price
        return float(prices.min()), float(prices.max())

    @property
    def warnings(self) -> tuple[str, ...]:
        """What was guessed in reading the sales, and reasons to distrust the fit."""
        return (*self._sales.doubts, *self._form.doubts)

    @property
    def notes(self) -> tuple[str, ...]:
        """How the periods were made, which forms could not be fitted, and what a fit means."""
        persistent = (
            f"Residuals persist from one {self.period} to the next (correlation "
            f"{self.persistence:.2f}), which the standard errors allow for."
        )
        if not self.at:
            persistent += " A trend or a season among the controls may explain it."
        failures = (f"Not compared: {failure}" for failure in self._failures)
        count = self._sales.periods.censored.sum()
        sold_out = f"{self.period.title()}s whose demand is only known to be at least their sales"
        return (
            *self._sales.notes,
            *[f"{sold_out}: {count:,}."] * bool(count),
            *[persistent] * (self.persistence > 0.3),
            *failures,
            self._caveat,
        )

    @property
    def _caveat(self) -> str:
        return INSTRUMENTED if self._sales.instruments else CORRELATION

    def to_dict(self) -> dict[str, Any]:
        """Return the attributes, for JSON. `n_periods` stands for `periods`."""

        def entries(form: FittedForm) -> dict[str, Any]:
            return {
                "demand": str(form.demand),
                "volatility": str(form.volatility),
                "parameters": dict(form.parameters),
                "standard_errors": dict(form.standard_errors),
                "bic": form.bic,
                "tied": form.tied,
            }

        return entries(self._form) | {
            "effects": {term: asdict(effect) for term, effect in self.effects.items()},
            "at": dict(self.at),
            "columns": dict(self.columns),
            "period": self.period,
            "n_periods": len(self._form.rates),
            "price_range": list(self.price_range),
            "current_price": self.current_price,
            "elasticity": json_number(self.elasticity),
            "first_stage_f": self.first_stage_f and json_number(self.first_stage_f),
            "persistence": self.persistence,
            "alternatives": list(map(entries, self._forms)),
            "warnings": list(self.warnings),
            "notes": list(self.notes),
        }

    def _report(self) -> list[Block]:
        demand, volatility = self._form.formulas
        rows = [
            (parameter(name), numeral(value, 5), numeral(self.standard_errors[name], 3))
            for name, value in self.parameters.items()
        ]
        return [
            Heading("Demand fitted to sales"),
            Paragraph(self._sales_in_words()),
            Equation(sp.Eq(RATE, demand, evaluate=False)),
            Paragraph("The volatility is ", volatility, "."),
            Table(("Parameter", "Estimate", "Standard error"), rows),
            Paragraph(self._elasticity_in_words()),
            *(Paragraph(f"Warning: {warning}") for warning in self.warnings),
            *(Paragraph(f"Note: {note}") for note in self.notes),
            *self._controls(),
            *self._comparison(),
        ]

    def _sales_in_words(self) -> str:
        periods, (low, high) = self._sales.periods, self.price_range
        span = f" from {periods.name(0)} to {periods.name(-1)}" * periods.dated
        columns = ", ".join(f"{role} from {quoted(label)}" for role, label in self.columns.items())
        return (
            f"{len(periods.units):,} {self.period}s{span}, at prices from {numeral(low, 5)} to "
            f"{numeral(high, 5)}. The unit of time is one {self.period}. Columns: {columns}."
        )

    def _elasticity_in_words(self) -> str:
        value = "undefined" if math.isnan(self.elasticity) else numeral(self.elasticity, 3)
        words = f"At the latest price, {numeral(self.current_price, 5)}, the elasticity is {value}."
        if self.first_stage_f is None:
            return words
        names = " and ".join(map(quoted, self._sales.instruments))
        return (
            f"{words} The first-stage F of the instruments, {names}, is {self.first_stage_f:.3g}."
        )

    def _controls(self) -> Iterator[Block]:
        if not self.effects:
            return
        levels = [
            f"{name} at {level or 'blank' if isinstance(level, str) else numeral(level)}"
            for name, level in self.at.items()
        ]
        levels += ["the first-stage residual at 0"] * (self._sales.periods.instruments is not None)
        rows = [
            (term, numeral(effect.coefficient, 3), numeral(effect.standard_error, 2))
            for term, effect in self.effects.items()
        ]
        yield Heading("Controls")
        yield Paragraph(
            f"The curve is reported with {', '.join(levels)}. A unit of each term multiplies "
            "demand by the exponential of its coefficient."
        )
        yield Table(("Term", "Coefficient", "Standard error"), rows)

    def _comparison(self) -> Iterator[Block]:
        if len(self._forms) == 1:
            return
        ties = sum(form.tied for form in self._forms) - 1
        rows = [
            (str(form.demand), str(form.volatility), f"{form.bic:,.1f}", verdict)
            for rank, form in enumerate(self._forms)
            for verdict in ["best" if rank == 0 else "tie" if form.tied else "worse"]
        ]
        yield Heading("Forms compared")
        yield Paragraph(
            f"These sales cannot tell the best form from {ties} other{'s' * (ties > 1)}. "
            "A tie is a difference that is within its own noise."
            if ties
            else "The best form fits clearly better than the others."
        )
        yield Table(("Demand", "Volatility", "BIC above the best", "Verdict"), rows)


Effect = ControlEffect  # Pickles of format 2 use this name.
