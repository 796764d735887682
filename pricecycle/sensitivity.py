"""The result of `Model.sensitivity`."""

from collections.abc import Mapping
from dataclasses import dataclass
from types import MappingProxyType
from typing import TYPE_CHECKING, Any

from pricecycle.display.report import Block, Displayed, Heading, Paragraph, Table
from pricecycle.numeric.arithmetic import FLOAT, multiprecision
from pricecycle.numeric.sensitivity import optimum_derivatives
from pricecycle.solution import Solution
from pricecycle.symbolic import limits
from pricecycle.symbolic.errors import ModelError, PricecycleError
from pricecycle.symbolic.notation import PRICE, parameter

if TYPE_CHECKING:
    from pricecycle.model import Model

_PRICE_COLUMNS = 3
_FALLBACK_DIGITS = 40


@dataclass(frozen=True, repr=False)
class Sensitivity(Displayed):
    """The derivatives of the best policy and its profit in each parameter, by name.

    They follow the optimum that was found. Where another overtakes it, the best policy jumps.

    Attributes:
        solution: The policy at which they are taken.
    """

    solution: Solution
    _rows: tuple[tuple[str, float, float, tuple[float, ...]], ...]

    @property
    def profit(self) -> Mapping[str, float]:
        """The derivatives of V."""
        return MappingProxyType({name: value for name, value, _, _ in self._rows})

    @property
    def order_up_to(self) -> Mapping[str, float]:
        """The derivatives of S."""
        return MappingProxyType({name: value for name, _, value, _ in self._rows})

    @property
    def prices(self) -> Mapping[str, tuple[float, ...]]:
        """The derivatives of p_1 … p_N."""
        return MappingProxyType({name: values for name, _, _, values in self._rows})

    def to_dict(self) -> dict[str, Any]:
        """The three mappings, for JSON."""
        prices = {name: list(values) for name, values in self.prices.items()}
        return {
            "profit": dict(self.profit),
            "order_up_to": dict(self.order_up_to),
            "prices": prices,
        }

    def _report(self) -> list[Block]:
        model, count = self.solution.model, len(self.solution.prices)
        shown = range(count) if count <= _PRICE_COLUMNS else (0, count - 1)
        header = ["Parameter", "Profit", "Order-up-to level", *(f"Price {n + 1:,}" for n in shown)]
        rows = [
            [parameter(name), profit, level, *(prices[n] for n in shown)]
            for name, profit, level, prices in self._rows
        ]
        doubt = "" if self.solution.status == "optimal" else " The policy is not proved the best."
        return [
            Heading(f"{model.name}: sensitivity" if model.name else "Sensitivity"),
            Paragraph(f"The change in each result for a unit rise in each parameter.{doubt}"),
            Table(header, rows),
        ]


def sensitivity(model: "Model", n_prices: int = 1) -> Sensitivity:
    """The derivatives at the joint optimum with `n_prices` prices."""
    instance = model._instance
    form = instance.form
    if form.extension:
        raise ModelError(
            f"{form.extension}: sensitivity is for the long-run average profit without backorders. "
            "Solve at nearby values with with_parameters instead."
        )
    if not form.parameters:
        raise ModelError(
            "parameters: this model has none to vary. Name the numbers of interest, as in "
            "demand='a - b*p' with parameters={'a': 50, 'b': 1}."
        )
    solution = model.solve(n_prices=limits.whole_number("n_prices", n_prices, 1, limits.PRICES))
    typed = solution.prices if form.variable == PRICE else solution.rates
    names = [symbol.name for symbol in form.parameters]
    problem = form, [instance.values[name] for name in names]
    policy = typed, solution.order_up_to, solution.profit
    found = optimum_derivatives(*problem, policy, FLOAT)
    if found is None and len(typed) <= limits.PRECISE_PRICES:
        found = optimum_derivatives(*problem, policy, multiprecision(_FALLBACK_DIGITS))
    if found is None:
        raise PricecycleError(
            "The best policy has no derivatives here: the profit is flat to second order, "
            "or a formula is not smooth at the optimum."
        )
    prices = map(tuple, found.prices.tolist())
    rows = zip(names, found.profit.tolist(), found.level.tolist(), prices, strict=True)
    return Sensitivity(solution, tuple(rows))
