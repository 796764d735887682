"""The results of `Model.stationary_points` and `Model.local_optima`."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass, field
from typing import Any, Literal, TypeVar

from pricecycle.display.report import Block, Displayed, Heading, Paragraph, Table
from pricecycle.inputs.definition import Definition, instance_of
from pricecycle.results.solution import Solution
from pricecycle.symbolic.specification import Instance

Item = TypeVar("Item")
_SCANNED = "They were found by a fine scan, which is no proof that there are no others."


@dataclass(frozen=True)
class StationaryPoint:
    """A single price and a level at which both conditions (12) hold.

    A saddle is a maximum in S, and a minimum along the best S for each price.
    """

    price: float
    rate: float
    order_up_to: float
    profit: float
    kind: Literal["global maximum", "local maximum", "saddle"]


@dataclass(frozen=True, repr=False)
class _Listing(Displayed, Sequence[Item]):
    items: tuple[Item, ...]
    _model: Definition | None = field(default=None, compare=False)

    def _stated(self) -> Instance | None:
        return instance_of(self._model) if self._model else None

    def __getitem__(self, index: Any) -> Any:
        return self.items[index]

    def __len__(self) -> int:
        return len(self.items)


class StationaryPoints(_Listing[StationaryPoint]):
    """A sequence of `StationaryPoint`, by rising demand rate."""

    def to_dict(self) -> dict[str, Any]:
        return {"stationary_points": [asdict(point) for point in self]}

    def _report(self) -> list[Block]:
        header = ("Price", "Demand rate", "Order up to", "Profit", "Kind")
        rows = [tuple(asdict(point).values()) for point in self]
        return [
            Heading("Stationary points for one price"),
            Table(header, rows),
            Paragraph(_SCANNED),
        ]


class LocalOptima(_Listing[Solution]):
    """A sequence of `Solution`, best first."""

    def to_dict(self) -> dict[str, Any]:
        return {"local_optima": [solution.to_dict() for solution in self]}

    def _report(self) -> list[Block]:
        header = ("Profit", "Order up to", "First price", "Last price", "Status")
        rows = [(s.profit, s.order_up_to, s.prices[0], s.prices[-1], s.status) for s in self]
        return [Heading("Local optima"), Table(header, rows), Paragraph(_SCANNED)]
