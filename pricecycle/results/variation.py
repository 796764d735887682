"""The result of `Model.vary`."""

import math
from dataclasses import dataclass
from typing import Any

from pricecycle.display.blocks import Part
from pricecycle.display.numerals import column, json_number
from pricecycle.display.report import Block, Displayed, Heading, Paragraph, Table
from pricecycle.documents.headers import legend, result_symbols
from pricecycle.inputs.definition import instance_of
from pricecycle.results.solution import Solution
from pricecycle.symbolic.notation import parameter
from pricecycle.symbolic.specification import Instance

_PRICE_COLUMNS = 3


@dataclass(frozen=True)
class VariedSolution:
    """The best policy after one parameter has changed by a share of its value.

    Attributes:
        value: The parameter's new value.
        solution: None if there is none.
        status: As in `Solutions`.
        message: Why the status is not "optimal". Otherwise empty.
    """

    parameter: str
    change: float
    value: float
    solution: Solution | None
    status: str
    message: str


@dataclass(frozen=True, repr=False)
class Variation(Displayed):
    """The best policy as each parameter changes in turn, while the others keep their values.

    Attributes:
        base: The solution at the model's own values.
        rows: One for each parameter and change.
    """

    base: Solution
    rows: tuple[VariedSolution, ...]

    def to_frame(self) -> Any:
        """Return a pandas DataFrame with a row for each parameter and change."""
        try:
            import pandas
        except ImportError:
            raise ImportError("to_frame needs pandas: pip install pandas") from None
        return pandas.DataFrame(map(self._record, self.rows))

    def to_dict(self) -> dict[str, Any]:
        """Return the base solution and the rows, in plain JSON types."""
        rows = [
            {k: v if isinstance(v, str) else json_number(v) for k, v in self._record(row).items()}
            for row in self.rows
        ]
        return {"base": self.base.to_dict(), "rows": rows}

    def _record(self, row: VariedSolution) -> dict[str, Any]:
        base = _numbers(self.base)
        found = _numbers(row.solution) if row.solution else dict.fromkeys(base, math.nan)
        gain = (found["profit"] - base["profit"]) / (abs(base["profit"]) or math.nan)
        cause = {"parameter": row.parameter, "change": row.change}
        outcome = {"profit_change": gain, "status": row.status, "message": row.message}
        return {**cause, **found, "value": row.value, **outcome}

    def _stated(self) -> Instance | None:
        return instance_of(self.base.model)

    def _report(self) -> list[Block]:
        base, count = _numbers(self.base), len(self.base.prices)
        records = [base | {"profit_change": math.nan}, *map(self._record, self.rows)]
        hidden = {f"price_{n}" for n in range(2, count)} if count > _PRICE_COLUMNS else set()
        if not any(abs(record["reorder_point"]) > 0 for record in records):
            hidden.add("reorder_point")
        shown = [name for name in base if name not in hidden]
        symbols = result_symbols(instance_of(self.base.model).spec, shown, count)
        columns: list[list[Part]] = [
            ["Base", *(parameter(row.parameter) for row in self.rows)],
            ["", *(f"{100 * row.change:+.6g}%" for row in self.rows)],
            *(_cells([record[name] for record in records]) for name in shown),
            ["" if math.isnan(x := r["profit_change"]) else f"{x:+.2%}" for r in records],
        ]
        header = ["Parameter", "Change", *(symbol for symbol, _ in symbols), "Change in profit"]
        statuses = [self.base.status, *(row.status for row in self.rows)]
        if set(statuses) != {"optimal"}:
            header, columns = [*header, "Status"], [*columns, list(statuses)]
        name = self.base.model.name
        return [
            Heading(f"{name}: changes in the parameters" if name else "Changes in the parameters"),
            Paragraph("Each row changes one parameter, and solves again. ", *legend(symbols)),
            Table(header, list(zip(*columns, strict=True)), whole=True),
        ]


def _numbers(solution: Solution) -> dict[str, float]:
    """Return the profit and the policy by the names of their columns."""
    found = {"profit": solution.profit, "order_up_to": solution.order_up_to}
    found |= {f"price_{n}": price for n, price in enumerate(solution.prices, 1)}
    found["reorder_point"] = solution.reorder_point
    found |= {f"best_{name}": value for name, value in solution.decisions.items()}
    return {name: float(value) for name, value in found.items()}


def _cells(values: list[float]) -> list[Part]:
    """Write a column of numbers, with nothing where there is no solution."""
    written = iter(column([value for value in values if not math.isnan(value)]))
    return ["" if math.isnan(value) else next(written) for value in values]
