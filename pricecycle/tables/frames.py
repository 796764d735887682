"""The labelled columns of pandas objects. pandas is never imported for them."""

import sys
from collections.abc import Hashable, Mapping
from typing import Any

from pricecycle.symbolic.errors import ModelError, quoted
from pricecycle.tables.labels import Matcher


def is_pandas(value: object, kind: str) -> bool:
    """Whether `value` is a "DataFrame" or a "Series"."""
    pandas = sys.modules.get("pandas")
    return pandas is not None and isinstance(value, getattr(pandas, kind))


def frame_columns(frame: Any, matcher: Matcher) -> list[tuple[str, Any]]:
    """The label and values of each level of the index, and then of each column."""
    columns = [(_label(key, matcher), frame.iloc[:, k]) for k, key in enumerate(frame.columns)]
    labels = {label for label, _ in columns}
    levels = [
        ("" if name is None else _label(name, matcher), frame.index.get_level_values(k))
        for k, name in enumerate(frame.index.names)
    ]
    return [level for level in levels if level[0] not in labels] + columns


def paired_by_label(table: Mapping[str, Any]) -> tuple[dict[str, Any], Any]:
    """The mapping with its Series in the order of the first, and that one's index if any."""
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
                f"table: the Series {first} and {name} cannot be paired by label, as {why}. "
                "To pair them by position, pass their .to_numpy()."
            )
        paired[name] = values.reindex(index)
    return paired, index


def _label(key: Hashable, matcher: Matcher) -> str:
    """Of a label with several levels, the last that fits, with a level below it as its unit."""
    if not isinstance(key, tuple):
        return str(key)
    parts = [text for text in map(str, key) if text and not text.startswith("Unnamed: ")]
    for k in reversed(range(len(parts))):
        if matcher.fits(parts[k]):
            with_unit = f"{parts[k]} ({' '.join(parts[k + 1 :])})"
            return with_unit if parts[k + 1 :] and matcher.fits(with_unit) else parts[k]
    return " ".join(parts)
