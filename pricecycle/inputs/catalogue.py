"""Turns a file, a DataFrame or a mapping of arrays into the values that a batch is solved for."""

import math
import warnings
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from decimal import Decimal
from numbers import Real
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from pricecycle.inputs.columns import Array, Columns
from pricecycle.inputs.fields import number, require_parameters
from pricecycle.inputs.fitted_table import unfit_rows, without_forms
from pricecycle.inputs.settings import Selection, Settings
from pricecycle.symbolic.errors import ModelError
from pricecycle.tables.files import FileTable
from pricecycle.tables.frames import (
    as_list,
    frame_columns,
    is_frame,
    is_pandas,
    paired_by_label,
    series_as_frame,
)
from pricecycle.tables.labels import Match
from pricecycle.tables.rows import Numbers, read_numbers
from pricecycle.tables.totals import Totals

if TYPE_CHECKING:
    from pandas import DataFrame, Series

Cells = Callable[[int], Iterable[object]]  # The cells of the column at a place, one for each row.


@dataclass(frozen=True)
class Catalogue:
    """A table in a file, and what was read from it."""

    table: FileTable
    matches: Mapping[str, Match]
    columns: Columns
    decimal_mark: str
    doubts: list[str]


def read_catalogue(settings: Settings, table: FileTable, mark: str | None = None) -> Catalogue:
    """Read the values in a file's table. `mark` is its decimal mark, if that is known."""
    selection = settings.select(without_forms(table.labels), table.column)
    idle = _checked(settings, selection, table.doubts)
    numbers = read_numbers(table, selection.matches, settings.matcher, mark)
    shape = next(iter(numbers.values.values())).shape
    columns = _columns(settings, selection, numbers, shape, table.column)
    unfit = unfit_rows(settings.instance, table.labels, table.column)
    return Catalogue(
        table=table,
        matches=selection.matches,
        columns=replace(columns, faults={**columns.faults, **unfit}),
        decimal_mark=numbers.decimal_mark,
        doubts=[*table.doubts, *selection.doubts, *idle * (not columns.formulas), *numbers.doubts],
    )


def read_columns(
    settings: Settings, table: "DataFrame | Series | Mapping[str, ArrayLike]"
) -> Columns:
    """Read the values in a table that is held in memory.

    A DataFrame may have other columns too. In a mapping, every key must set something.
    """
    if is_pandas(table, "Series"):
        table = series_as_frame(table, settings.matcher)
    if is_frame(table):
        columns, doubts = _from_frame(settings, table)
    elif isinstance(table, Mapping) and table:
        columns, doubts = _from_mapping(settings, table)
    else:
        raise ModelError(
            "table must be a DataFrame, or map parameters to arrays, such as {'h': [1, 2]}."
        )
    for doubt in doubts:
        warnings.warn(doubt, stacklevel=4)
    return columns


def _from_frame(settings: Settings, frame: Any) -> tuple[Columns, list[str]]:
    if is_pandas(frame, "DataFrame"):
        given = frame_columns(frame := frame.copy(), settings.matcher)
    else:
        given = [(label, _array(x)) for label, x in frame_columns(frame, settings.matcher)]
        frame = dict(given)
    labels, arrays = [label for label, _ in given], [values for _, values in given]
    selection = settings.select(without_forms(labels), lambda place: map(_as_float, arrays[place]))
    used = {match.place for match in selection.matches.values()}
    texts = [k for k, values in enumerate(arrays) if k not in used and values.dtype.kind in "OUT"]
    totals = Totals(labels_first=bool(texts and used) and texts[0] < min(used))
    for row, cells in enumerate(zip(*(arrays[k].tolist() for k in texts), strict=True)):
        totals.see(row, [cell for cell in cells if isinstance(cell, str) and cell])
    columns, doubts = _from_arrays(settings, selection, arrays)
    summing, doubtful = totals.judge(columns.values)
    if summing:
        doubts.append(f"Totals are not solved: the rows at positions {summing[:10]}.")
    if doubtful:
        doubts.append(f"The rows at positions {doubtful[:10]} may be totals, and are solved.")
    faults = {**columns.faults, **unfit_rows(settings.instance, labels, arrays.__getitem__)}
    return replace(columns, faults=faults, frame=frame, totals=summing), doubts


def _array(column: Any) -> NDArray[Any]:
    """Return a column of polars or Arrow as an array, with NaN where a value is missing."""
    cells = [math.nan if cell is None else _as_float(cell) for cell in as_list(column)]
    return np.fromiter(cells, float if all(type(c) is float for c in cells) else object, len(cells))


def _from_mapping(settings: Settings, table: Mapping[Any, Any]) -> tuple[Columns, list[str]]:
    paired, index = paired_by_label({str(key): values for key, values in table.items()})
    labels = list(paired)
    require_parameters(settings.instance, [x for x in labels if not settings.matcher.fits(x)])
    selection = settings.select(labels)
    if len(selection.matches) < len(labels):
        raise ModelError(" ".join(["table: every key must set something.", *selection.doubts]))
    columns, doubts = _from_arrays(settings, selection, list(paired.values()))
    if index is not None and columns.shape == index.shape:
        columns = replace(columns, frame=index.to_frame().iloc[:, :0].assign(**_plain(paired)))
    elif columns.formulas:  # The formulas' text is kept, as their values are NaN.
        given = (np.asarray(values, dtype=object) for values in paired.values())
        cells = (np.broadcast_to(values, columns.shape).ravel() for values in given)
        columns = replace(columns, frame=dict(zip(labels, cells, strict=True)))
    return columns, doubts


def _plain(columns: Mapping[str, Any]) -> dict[str, Any]:
    """Return the columns as arrays or scalars, which pandas will not align again."""
    return {label: np.array(values).squeeze()[()] for label, values in columns.items()}


def _from_arrays(
    settings: Settings, selection: Selection, arrays: list[Any]
) -> tuple[Columns, list[str]]:
    idle = _checked(settings, selection, [])
    read = {name: _floats(name, arrays[match.place]) for name, match in selection.matches.items()}
    try:
        shape = np.broadcast_shapes(*(values.shape for values, _ in read.values()))
    except ValueError:
        shapes = ", ".join(f"{name} {values.shape}" for name, (values, _) in read.items())
        raise ModelError(f"table: the shapes do not broadcast together: {shapes}.") from None
    faults: dict[str, dict[int, str]] = {name: {} for name in read}
    for name, (values, messages) in read.items():
        if selection.matches[name].percentages:
            values /= 100
        if messages is not None:
            spread = np.broadcast_to(messages, shape).ravel()
            faults[name] = {int(row): spread[row] for row in np.flatnonzero(spread)}

    def cells(place: int) -> Iterable[object]:
        return np.broadcast_to(np.asarray(arrays[place], dtype=object), shape).flat

    floats = {name: values for name, (values, _) in read.items()}
    numbers = Numbers(values=floats, cell_faults=faults, row_faults={}, totals=[], doubts=[])
    columns = _columns(settings, selection, numbers, shape, cells)
    return columns, [*selection.doubts, *idle * (not columns.formulas)]


def _checked(settings: Settings, selection: Selection, doubts: list[str]) -> list[str]:
    """Call `Settings.check`, and add to a refusal the warnings that may explain it."""
    try:
        return settings.check(selection)
    except ModelError as error:
        raise ModelError(" ".join([str(error), *doubts, *selection.doubts])) from None


def _columns(
    settings: Settings, selection: Selection, numbers: Numbers, shape: tuple[int, ...], cells: Cells
) -> Columns:
    """Return a table's values. In a field's column, a cell that is no number may be a formula."""
    formulas: dict[int, dict[str, str]] = defaultdict(dict)
    for name, field in selection.fields.items():
        unread = numbers.cell_faults[name]
        for row, cell in enumerate(cells(selection.matches[name].place) if unread else ()):
            if row in unread and settings.is_formula(field, cell):
                formulas[row][field] = str(cell)
    faults = {
        row: message
        for name, unread in reversed(numbers.cell_faults.items())
        for row, message in unread.items()
        if row not in formulas or name in settings.needed(selection.matches, formulas[row])
    }
    return Columns(
        values=numbers.values,
        shape=shape,
        faults=faults | numbers.row_faults,
        labels={name: match.label for name, match in selection.matches.items()},
        formulas=dict(formulas),
        totals=numbers.totals,
    )


def _as_float(cell: Any) -> object:
    """Return a number of any type as a float, and anything else as it is."""
    return float(cell) if isinstance(cell, Real | Decimal) and not isinstance(cell, bool) else cell


def _floats(name: str, values: Iterable[Any]) -> tuple[Array, NDArray[Any] | None]:
    """Return the values as floats, and why each is no number. That is None for a numeric array."""
    if isinstance(values, np.ma.MaskedArray):
        values = np.ma.filled(values.astype(object), math.nan)
    try:
        array = np.asarray(values)
    except ValueError:
        raise ModelError(f"table: the values of {name} do not form an array.") from None
    if array.dtype.kind in "fiu":
        return array.astype(float), None
    if array.dtype.kind not in "OUT":
        raise ModelError(f"table: {name} must hold real numbers, and it holds {array.dtype}.")
    floats, messages = np.full(array.shape, math.nan), np.full(array.shape, "", dtype=object)
    for place, cell in np.ndenumerate(array.astype(object)):
        try:
            floats[place] = _float(name, cell)
        except ModelError as error:
            messages[place] = str(error)
    return floats, messages


def _float(name: str, cell: Any) -> float:
    try:
        if isinstance(cell, float | str):
            return float(cell)
    except ValueError:
        pass  # The parser reads 4/5, and names the fault in the rest.
    return float(number(f"parameter {name}", cell))
