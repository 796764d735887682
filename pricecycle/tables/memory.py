"""Turns a DataFrame or a mapping of columns into a `FileTable`, to be read as a file's table is."""

from collections.abc import Iterator, Mapping
from datetime import date
from decimal import Decimal
from numbers import Real
from typing import Any

import numpy as np

from pricecycle.symbolic.errors import ModelError, quoted
from pricecycle.tables.cells import Cell, Row, Sheet
from pricecycle.tables.files import FileTable
from pricecycle.tables.frames import (
    as_list,
    frame_columns,
    is_categorical,
    is_frame,
    paired_by_label,
)
from pricecycle.tables.labels import Matcher, clean_label


def table_in_memory(source: Any, matcher: Matcher) -> FileTable:
    """Return `source` as a table, whose rows count from 1. An unnamed index of dates is "date"."""
    if isinstance(source, Mapping):
        paired, index = paired_by_label({str(key): values for key, values in source.items()})
        given = [*paired.items(), *([] if index is None else [(str(index.name or ""), index)])]
    elif is_frame(source):
        given = frame_columns(source, matcher)
    else:
        raise ModelError(
            f"a DataFrame, a mapping of columns or a path is needed, not {quoted(source)}."
        )
    columns: dict[int, list[Cell]] = {}
    labels = [clean_label(label) for label, _ in given]
    for place, (label, values) in enumerate(given):
        cells = _cells(label, values)
        is_dated_index = not label and cells and isinstance(cells[0], date)
        if is_dated_index and "date" not in map(str.lower, labels):
            labels[place] = "date"
        if labels[place]:
            columns[place] = cells
    labels = [labels[place] for place in columns]
    if len(set(map(len, columns.values()))) > 1:
        sizes = (f"{quoted(x)} {len(c):,}" for x, c in zip(labels, columns.values(), strict=True))
        raise ModelError(f"the columns differ in length: {', '.join(sizes)}.")

    def rows() -> Iterator[Row]:
        for line, cells in enumerate(zip(*columns.values(), strict=True), 1):
            yield Row(line=line, cells=cells)

    return FileTable(
        sheet=Sheet(rows=rows, name=""),
        header=Row(line=0, cells=labels),
        labels=labels,
        doubts=[],
        categorical=[k for k, place in enumerate(columns) if is_categorical(given[place][1])],
    )


def _cells(label: str, values: Any) -> list[Cell]:
    if isinstance(values, np.ndarray) and values.dtype.kind == "M":
        values = values.astype("datetime64[s]")  # In nanoseconds, `tolist` gives integers.
    listed = as_list(values)
    if not isinstance(listed, list | tuple | range):
        raise ModelError(f"the column {quoted(label)} must be a list or an array.")
    return list(map(_cell, listed))


def _cell(value: Any) -> Cell:
    if isinstance(value, np.generic):
        value = (value.astype("datetime64[s]") if value.dtype.kind == "M" else value).item()
    if isinstance(value, str | bool):
        return value
    if isinstance(value, float | Real | Decimal):
        return float(value) if value == value else ""
    if value is None or type(value).__name__ in ("NAType", "NaTType"):
        return ""
    if isinstance(value, date):
        return date(value.year, value.month, value.day)
    return _cell(value.start_time) if hasattr(value, "start_time") else str(value)
