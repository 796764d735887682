"""The result of `Model.simulate`."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pricecycle.display.numerals import json_number, significant
from pricecycle.display.report import Block, Displayed, Heading, Paragraph, Table
from pricecycle.inputs.definition import Definition, instance_of
from pricecycle.symbolic.specification import Instance


@dataclass(frozen=True, eq=False)
class SamplePath:
    """The stock at each time, and the price that holds from then until the next time.

    With a lead time, `position` is the inventory position: the stock plus what is on order.
    """

    time: NDArray[np.float64]
    stock: NDArray[np.float64]
    price: NDArray[np.float64]
    position: NDArray[np.float64] | None = None

    def __post_init__(self) -> None:
        for array in self._arrays().values():
            array.flags.writeable = False

    def _arrays(self) -> dict[str, NDArray[np.float64]]:
        return {name: array for name, array in vars(self).items() if array is not None}


@dataclass(frozen=True, repr=False)
class Simulation(Displayed):
    """What a policy earned on simulated demand.

    Attributes:
        profit: The estimate of V: per unit of time, or the present value with a discount rate.
        standard_error: The standard deviation of that estimate.
        cycles: How many order cycles were run.
        expected_profit: What the formulas give for the same policy and model.
        path: A few more cycles in fine steps, if they were asked for.
        notes: Things to know, such as that more cycles are needed.
    """

    profit: float
    standard_error: float
    cycles: int
    expected_profit: float
    path: SamplePath | None
    notes: tuple[str, ...]
    _model: Definition | None = field(default=None, compare=False)

    def to_dict(self) -> dict[str, Any]:
        """Return the attributes, for strict JSON."""
        numbers = ("profit", "standard_error", "expected_profit")
        return {name: json_number(getattr(self, name)) for name in numbers} | {
            "cycles": self.cycles,
            "path": self.path and {name: a.tolist() for name, a in self.path._arrays().items()},
            "notes": list(self.notes),
        }

    def _stated(self) -> Instance | None:
        return instance_of(self._model) if self._model else None

    def _report(self) -> list[Block]:
        rows: list[tuple[str, Any]] = [
            ("Simulated profit", self.profit),
            ("Standard error", significant(self.standard_error, 3)),
            ("Profit by formula", self.expected_profit),
        ]
        if self.standard_error:
            distance = (self.profit - self.expected_profit) / self.standard_error
            rows.append(("Difference, in standard errors", f"{distance:+.2f}"))
        notes = (Paragraph(f"Note: {note}") for note in self.notes)
        return [Heading(f"Simulation of {self.cycles:,} cycles"), Table((), rows), *notes]
