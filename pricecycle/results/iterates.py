"""The result of solving by the paper's own algorithm."""

from dataclasses import asdict, astuple, dataclass
from typing import TYPE_CHECKING, Any

from pricecycle.display.report import Block, Heading, Table
from pricecycle.numeric.general.fractional import Iterate
from pricecycle.results.solution import Solution

if TYPE_CHECKING:
    pass


@dataclass(frozen=True, repr=False)
class IteratedSolution(Solution):
    """A solution with the `iterates` of the paper's algorithm."""

    iterates: tuple[Iterate, ...]

    def to_dict(self) -> dict[str, Any]:
        return super().to_dict() | {"iterates": [asdict(iterate) for iterate in self.iterates]}

    def _report(self) -> list[Block]:
        header = ("Guess", "Order up to", "Surplus", "Profit", "Sweeps")
        table = Table(header, [astuple(iterate) for iterate in self.iterates])
        return [*super()._report(), Heading("Iterates"), table]
