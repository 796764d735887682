"""Reads the labelled columns of pandas, polars and Arrow objects, without importing those."""

import sys
from collections.abc import Hashable, Mapping
from typing import TYPE_CHECKING, Any

from pricecycle.symbolic.errors import ModelError, quoted
from pricecycle.tables.labels import Matcher

if TYPE_CHECKING:
    from pandas import DataFrame, Index, Series


def is_pandas(value: object, kind: str) -> bool:
    """Return whether `value` is a pandas object of this kind, "DataFrame" or "Series"."""
    pandas = sys.modules.get("pandas")
    return pandas is not None and isinstance(value, getattr(pandas, kind))


def is_frame(value: object) -> bool:
    """Return whether `value` is a DataFrame of pandas or polars, or an Arrow table."""
    return hasattr(value, "to_pydict") or is_pandas(value, "DataFrame") or _is_polars(value)


def _is_polars(value: object) -> bool:
    return hasattr(value, "get_columns")


def is_categorical(values: object) -> bool:
    """Return whether a column's type says that it holds categories, even if they are numbers."""
    kind = str(getattr(values, "dtype", getattr(values, "type", ""))).lower()
    return kind.startswith(("categor", "enum", "dictionary"))


def as_list(values: Any) -> Any:
    """Return the values of a column of any library as a list. Anything else is left as it is."""
    methods = (name for name in ("tolist", "to_list", "to_pylist") if hasattr(values, name))
    return next((getattr(values, name)() for name in methods), values)


def frame_columns(frame: Any, matcher: Matcher) -> list[tuple[str, Any]]:
    """Return the label and values of each level of the index, and then of each column."""
    if not is_pandas(frame, "DataFrame"):
        if _is_polars(frame):
            return [(column.name, column) for column in frame.get_columns()]
        return list(zip(frame.column_names, frame.columns, strict=True))
    columns = [(_label(key, matcher), frame.iloc[:, k]) for k, key in enumerate(frame.columns)]
    labels = {label for label, _ in columns}
    levels = [
        ("" if name is None else _label(name, matcher), frame.index.get_level_values(k))
        for k, name in enumerate(frame.index.names)
    ]
    return [level for level in levels if level[0] not in labels] + columns


def paired_by_label(
    table: Mapping[str, Any], what: str = "table: the Series"
) -> tuple[dict[str, Any], "Index | None"]:
    """Return the mapping with its Series in the first one's order, and that index if any."""
    series = {name: values for name, values in table.items() if is_pandas(values, "Series")}
    if not series:
        return dict(table), None
    first, index = next((name, values.index) for name, values in series.items())
    paired = dict(table)
    for name, values in series.items():
        if values.index.equals(index):
            continue
        odd = [*index.difference(values.index, False), *values.index.difference(index, False)]
        if odd or not (index.is_unique and values.index.is_unique):
            why = f"only one has {quoted(odd[0])}" if odd else "a label is repeated"
            raise ModelError(
                f"{what} {first} and {name} cannot be paired by label, as {why}. "
                "To pair them by position, pass their .to_numpy()."
            )
        paired[name] = values.reindex(index)
    return paired, index


def series_as_frame(series: "Series", matcher: Matcher) -> "DataFrame":
    """Return a Series as one column if its name fits, or as one row if its index does."""
    name = _label(series.name, matcher)
    keys = series.index if series.index.dtype.kind in "OUT" else ()
    in_index = [label for key in keys if matcher.fits(label := _label(key, matcher))]
    is_column, is_row = matcher.fits(name), bool(in_index)
    if is_column and is_row:
        firm = [label for label in in_index if matcher.fits_firmly(label)]
        is_column = matcher.fits_firmly(name)
        if is_column == bool(firm):
            raise ModelError(
                f"table: the Series could be the column {quoted(name)}, or a row that sets "
                f"{quoted((firm or in_index)[0])}. Pass .to_frame() for a column, or "
                ".to_frame().T for a row."
            )
    return series.to_frame() if is_column else series.to_frame().T.infer_objects()


def _label(key: Hashable, matcher: Matcher) -> str:
    if not isinstance(key, tuple):
        return str(key)
    return matcher.stacked([text for text in map(str, key) if not text.startswith("Unnamed: ")])
