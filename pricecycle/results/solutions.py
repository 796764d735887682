"""The result of `Model.solve_many`."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field
from itertools import islice
from types import MappingProxyType
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pricecycle.display.report import Block, Displayed, Heading, Paragraph, Table
from pricecycle.documents.headers import legend, result_symbols
from pricecycle.inputs.columns import Array, Columns
from pricecycle.inputs.definition import Definition, instance_of
from pricecycle.symbolic.specification import Instance

NUMBERS = ("profit", "upper_bound", "order_up_to", "reorder_point", "prices")
_PAGE_ROWS, _PAGE_INPUTS = 200, 4


@dataclass(frozen=True, repr=False, eq=False)
class Solutions(Displayed):
    """One solution for each row of a table, as read-only arrays in the table's shape.

    Attributes:
        status: "optimal" or "local", as in `Solution`. A row without a solution has NaN for its
            numbers, and is "no optimum", "invalid" (its values are refused), "skipped" (it is a
            total) or "failed".
        message: Why a row is not "optimal". Otherwise empty.
        prices: The prices p_1 … p_N, along one more axis at the end.
    """

    profit: Array
    upper_bound: Array
    status: NDArray[np.object_]
    message: NDArray[np.object_]
    order_up_to: Array
    reorder_point: Array
    prices: Array
    _table: Columns
    _model: Definition | None = field(default=None, compare=False)
    _decisions: tuple[tuple[str, Array], ...] = ()

    def __post_init__(self) -> None:
        for name in (*NUMBERS, "status", "message"):
            getattr(self, name).flags.writeable = False

    def __reduce__(self) -> tuple[Any, ...]:
        return Solutions, tuple(vars(self).values())

    @property
    def decisions(self) -> Mapping[str, Array]:
        """The values of each further decision, by name."""
        return MappingProxyType(dict(self._decisions))

    @property
    def solved(self) -> NDArray[np.bool_]:
        """Which rows have a solution."""
        return ~np.isnan(self.profit)

    def to_frame(self) -> Any:
        """Return a pandas DataFrame with the table's index and columns, and then the results."""
        try:
            import pandas
        except ImportError:
            raise ImportError("to_frame needs pandas: pip install pandas") from None
        given = self._table.frame
        given = pandas.DataFrame(self._table.labelled(slice(None)) if given is None else given)
        results = result_columns(self)
        given = given.set_axis(beside(list(given.columns), results), axis="columns")
        return pandas.concat([given, pandas.DataFrame(results, index=given.index)], axis="columns")

    def _stated(self) -> Instance | None:
        return instance_of(self._model) if self._model else None

    def _preamble(self) -> list[Block]:
        return [*super()._preamble(), Paragraph("A row's own values take the place of these.")]

    def _report(self) -> list[Block]:
        return [Heading(summary(self)), self._shown(rows=10, inputs=2)[0]]

    def _page(self) -> list[Block]:
        """Return a longer table than a screen gets, with symbols for headers."""
        table, inputs = self._shown(rows=_PAGE_ROWS, inputs=_PAGE_INPUTS)
        if self._model is None:
            return [Heading(summary(self)), table]
        spec = instance_of(self._model).spec
        known = {symbol.name: symbol for symbol in spec.parameters}
        symbols = result_symbols(spec, table.header[inputs + 1 :], self.prices.shape[-1])
        header = [known.get(name, name) for name in table.header[:inputs]]
        header += ["Status", *(symbol for symbol, _ in symbols)]
        return [Heading(summary(self)), Paragraph(*legend(symbols)), Table(header, table.rows)]

    def _shown(self, rows: int, inputs: int) -> tuple[Table, int]:
        """Return a table of at most so many rows and input columns, and its number of inputs."""
        n, size, half = self.prices.shape[-1], self.profit.size, rows // 2
        shown = np.arange(size) if size <= rows else np.r_[:half, size - half : size]
        columns = dict(islice(self._table.labelled(shown).items(), inputs))
        results = result_columns(self)
        header = [
            *columns,
            *dict.fromkeys(["status", "profit", "order_up_to", "price_1", f"price_{n}"]),
            *(f"best_{name}" for name in self.decisions),
        ]
        cells = [*columns.values(), *(results[name][shown] for name in header[len(columns) :])]
        body: list[Any] = list(zip(*cells, strict=True))
        if size > len(body):
            body.insert(half, ["…"] * len(header))
        return Table(header, body), len(columns)


def result_columns(solutions: Solutions) -> dict[str, NDArray[Any]]:
    """Return the results as flat columns, by label."""
    names = ("status", "profit", "upper_bound", "order_up_to", "reorder_point")
    prices = solutions.prices.reshape(-1, solutions.prices.shape[-1]).T
    return {
        **{name: getattr(solutions, name).ravel() for name in names},
        **{f"price_{n}": column for n, column in enumerate(prices, 1)},
        **{f"best_{name}": column.ravel() for name, column in solutions.decisions.items()},
        "message": solutions.message.ravel(),
    }


def summary(solutions: Solutions) -> str:
    """Return a line that says how many rows have each status."""
    counts, size = Counter(solutions.status.flat).most_common(), solutions.status.size
    listed = ", ".join(f"{count:,} {status}" for status, count in counts)
    return f"{size:,} row{'s' * (size != 1)}: {listed or 'none'}"


def beside(labels: list[Any], results: Mapping[str, Any]) -> list[Any]:
    """Return the table's labels, with "input_" before any that a column of results also has."""

    def renamed(label: str) -> str:
        while label in results or label in labels:
            label = f"input_{label}"
        return label

    return [renamed(label) if label in results else label for label in labels]
