"""The result of solving by the paper's own algorithm."""

from dataclasses import asdict, astuple, dataclass
from typing import Any

from pricecycle.display.report import Block, Heading, Table
from pricecycle.results.solution import Solution


@dataclass(frozen=True)
class Iterate:
    """One guess of the paper's algorithm.

    Attributes:
        guess: η, the profit that was guessed.
        order_up_to: The S at which prices and level stopped moving, for that guess.
        surplus: Σψ − N·a(S), which is zero when the guess is right.
        profit: What that policy earns. It is the next guess.
        sweeps: How often prices and level were updated in turn.
    """

    guess: float
    order_up_to: float
    surplus: float
    profit: float
    sweeps: int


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
