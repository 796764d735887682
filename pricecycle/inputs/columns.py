"""Turns a DataFrame, or a mapping of arrays, into one float array for each parameter."""

import math
import sys
import warnings
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import sympy as sp
from numpy.typing import NDArray

from pricecycle.inputs.fields import number, require_parameters
from pricecycle.symbolic.errors import ModelError, closest, quoted
from pricecycle.symbolic.form import Instance
from pricecycle.symbolic.formulas.grammar import plain

Array = NDArray[np.float64]


@dataclass(frozen=True)
class Columns:
    """Parameter values for many problems.

    Attributes:
        values: Arrays that broadcast to `shape`. They are copies, which nobody else holds.
        faults: Why a row could not be read, by its place in the flattened shape.
        frame: The DataFrame that they came from, if any.
    """

    values: Mapping[str, Array]
    shape: tuple[int, ...]
    faults: Mapping[int, str] = field(default_factory=dict)
    frame: Any = None

    def rows(self, which: slice | NDArray[np.intp]) -> dict[str, Array]:
        """Some rows of the flattened table, without expanding the rest."""
        arrays = {name: np.broadcast_to(a, self.shape or 1) for name, a in self.values.items()}
        return {name: a[which] if a.ndim == 1 else a.flat[which] for name, a in arrays.items()}


def read_columns(instance: Instance, table: Any) -> Columns:
    """A DataFrame may carry other columns along. In a mapping, every key must be a parameter."""
    pandas = sys.modules.get("pandas")
    frame = table.copy() if pandas and isinstance(table, pandas.DataFrame) else None
    if frame is not None:
        places, doubts = parameter_columns(instance, [str(label) for label in frame.columns])
        for doubt in doubts:
            warnings.warn(doubt, stacklevel=4)
        given = {name: frame.iloc[:, place] for name, place in places.items()}
    elif isinstance(table, Mapping) and table:
        given = {plain(str(name)).strip(): values for name, values in table.items()}
        require_parameters(instance, given)
        _require_all_values(instance, given)
    else:
        raise ModelError(
            "table must be a DataFrame, or map parameters to arrays, such as {'h': [1, 2]}."
        )
    read = {name: _floats(name, values) for name, values in given.items()}
    try:
        shape = np.broadcast_shapes(*(values.shape for values, _ in read.values()))
    except ValueError:
        shapes = ", ".join(f"{name} {values.shape}" for name, (values, _) in read.items())
        raise ModelError(f"table: the shapes do not broadcast together: {shapes}.") from None
    faults: dict[int, str] = {}
    for _, messages in reversed(read.values()):
        if messages is not None:
            spread = np.broadcast_to(messages, shape).ravel()
            faults |= {int(row): spread[row] for row in np.flatnonzero(spread)}
    return Columns({name: values for name, (values, _) in read.items()}, shape, faults, frame)


def parameter_columns(instance: Instance, labels: list[str]) -> tuple[dict[str, int], list[str]]:
    """The place of each column that is named after a parameter, and a warning for near misses."""
    known = [symbol.name for symbol in instance.form.parameters]
    labels = [plain(label).strip() for label in labels]
    places = {label: place for place, label in enumerate(labels) if label in known}
    for name in places:
        if labels.count(name) > 1:
            raise ModelError(f"table: two columns are named {quoted(name)}.")
    unused = [name for name in known if name not in places]
    doubts = [
        f"The column {quoted(label)} is not a parameter, and is not used. Did you mean {meant!r}?"
        for label in labels
        if label not in places and (meant := _near_miss(instance, label, unused))
    ]
    try:
        if not places:
            listed = f"The parameters are {', '.join(known)}." if known else "The model has none."
            raise ModelError(f"table: no column is named after a parameter. {listed}")
        _require_all_values(instance, places)
    except ModelError as error:
        raise ModelError(" ".join([str(error), *doubts])) from None
    return places, doubts


def _near_miss(instance: Instance, label: str, names: list[str]) -> str | None:
    """A misspelt name, one with a unit after it, or the field that the parameter fills."""
    stem = label.replace("[", "(").partition("(")[0].strip()
    for key, formula in instance.form.formulas():
        if key == stem.lower().replace(" ", "_") and str(formula) in names:
            return str(formula)
    # Any label of two letters is close to a name of one.
    return closest(stem, [name for name in names if len(name) > 1 or len(stem) == 1])


def _require_all_values(instance: Instance, supplied: Collection[str]) -> None:
    Instance(
        instance.form, {**instance.values, **dict.fromkeys(supplied, sp.S.One)}
    ).require_values()


def _floats(name: str, values: Iterable[Any]) -> tuple[Array, NDArray[Any] | None]:
    """The values as floats and, unless all are plain numbers, a message for each that is not."""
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
