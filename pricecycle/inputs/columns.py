"""The values that a batch is solved for. Pickled results name this module, so it stays here."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]


@dataclass(frozen=True)
class Columns:
    """Parameter values for many problems.

    Attributes:
        values: Arrays that broadcast to `shape`. They are copies of what was given.
        faults: Why a row could not be read, by its place in the flattened shape.
        frame: The DataFrame that they came from, or its columns, if any.
        labels: What the table calls each of `values`.
        formulas: For some rows, the text that replaces some of the model's fields.
        totals: The rows that sum up others.
    """

    values: Mapping[str, Array]
    shape: tuple[int, ...]
    faults: Mapping[int, str] = field(default_factory=dict)
    frame: Any = None
    labels: Mapping[str, str] | None = None
    formulas: Mapping[int, Mapping[str, str]] | None = None
    totals: Sequence[int] = ()

    def rows(self, which: slice | NDArray[np.intp]) -> dict[str, Array]:
        """Return some rows of the flattened table, without expanding the rest."""
        arrays = {name: np.broadcast_to(a, self.shape or 1) for name, a in self.values.items()}
        return {name: a[which] if a.ndim == 1 else a.flat[which] for name, a in arrays.items()}

    def labelled(self, which: slice | NDArray[np.intp]) -> dict[str, Array]:
        """Return some rows of the flattened table, under the table's own labels."""
        return {(self.labels or {}).get(name, name): a for name, a in self.rows(which).items()}
