"""Reads the labels and masks of the arrays that are passed to a compiled function."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pricecycle.tables.frames import is_pandas, paired_by_label


def plain_arrays(arguments: Mapping[str, Any]) -> tuple[dict[str, Any], list[NDArray[np.bool_]]]:
    """Return the arguments without labels or masks, and the masks that they had.

    Series and DataFrames are put in the order of the first. A missing or masked entry becomes NaN.
    """
    plain, masks = dict(arguments), []
    labelled = {
        k: v for k, v in plain.items() if is_pandas(v, "Series") or is_pandas(v, "DataFrame")
    }
    for axis in (-1, -2) if len(labelled) > 1 else ():
        labelled |= _paired_along(axis, {k: v for k, v in labelled.items() if v.ndim >= -axis})
    for name, values in labelled.items():
        plain[name] = _with_nan(values.to_numpy(), values.isna().to_numpy())
    for name, values in arguments.items():
        if isinstance(values, np.ma.MaskedArray):
            masks.append(np.ma.getmaskarray(values))
            plain[name] = _with_nan(values.data, masks[-1])
    return plain, masks


def _paired_along(axis: int, labelled: Mapping[str, Any]) -> dict[str, Any]:
    """Return the pandas objects with their labels in one order along an axis."""
    from pandas import Series

    places = {k: Series(range(v.shape[axis]), index=v.axes[axis]) for k, v in labelled.items()}
    order, _ = paired_by_label(places, "The arguments")
    return {k: v.take(order[k], axis=v.ndim + axis) for k, v in labelled.items()}


def _with_nan(array: NDArray[Any], missing: NDArray[np.bool_]) -> NDArray[Any]:
    holds_numbers = array.dtype.kind in "iufO"
    return np.where(missing, np.nan, array) if missing.any() and holds_numbers else array
