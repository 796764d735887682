"""The policies that compete with the global optimum: stationary points and local optima."""

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import asdict, dataclass, replace
from typing import TYPE_CHECKING, Any, Literal, TypeVar

import numpy as np

from pricecycle.display.report import Block, Displayed, Heading, Paragraph, Table
from pricecycle.inputs.options import posed, require_base_model
from pricecycle.numeric.exit_check import checked
from pricecycle.numeric.general import local_optima as scans
from pricecycle.numeric.general.concave_piece import Imprecise
from pricecycle.numeric.general.precision import global_optimum
from pricecycle.numeric.problem import Optimum, Problem, compared
from pricecycle.solution import Solution
from pricecycle.solving import presented
from pricecycle.symbolic import limits
from pricecycle.symbolic.errors import NoOptimumError, PricecycleError

if TYPE_CHECKING:
    from pricecycle.model import Model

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


def stationary_points(model: "Model") -> StationaryPoints:
    """See `Model.stationary_points`."""
    require_base_model(model._instance, "the list of stationary points")
    problem = posed(model._instance)
    points: list[StationaryPoint] = []
    with _in_floats():
        best = _best(problem)
        for policy, is_maximum in scans.stationary_policies(problem):
            proved = best and best.upper_bound - policy.profit <= 1e-9 * abs(policy.profit)
            maximum: Any = "global maximum" if proved else "local maximum"
            rounded = checked(problem, policy)
            values = (rounded.prices[0], rounded.rates[0], rounded.level, rounded.profit)
            price, rate, level, profit = map(float, values)
            if not any(np.allclose((rate, level), (p.rate, p.order_up_to), atol=0) for p in points):
                kind: Any = maximum if is_maximum else "saddle"
                points.append(StationaryPoint(price, rate, level, profit, kind))
    return StationaryPoints(tuple(sorted(points, key=lambda point: point.rate)))


def local_optima(model: "Model", n_prices: int) -> LocalOptima:
    """See `Model.local_optima`."""
    require_base_model(model._instance, "the list of local optima")
    count = limits.whole_number("n_prices", n_prices, 1, limits.SCANNED_PRICES)
    problem = posed(model._instance, count)
    with _in_floats():
        best = _best(problem)
        found = [best] if best else []
        for outcome in scans.local_optima(problem):
            if not any(_alike(outcome, other) for other in found):
                found.append(compared(replace(outcome, upper_bound=math.inf), best))
    found.sort(key=lambda outcome: -outcome.profit)
    return LocalOptima(tuple(presented(model, outcome, problem) for outcome in found))


def _best(problem: Problem) -> Optimum | None:
    try:
        return global_optimum(problem)
    except NoOptimumError:
        return None


def _alike(first: Optimum, second: Optimum) -> bool:
    a, b = (np.append(o.schedule.prices, o.level).astype(float) for o in (first, second))
    return np.allclose(a, b, rtol=1e-6, atol=0)


@contextmanager
def _in_floats() -> Iterator[None]:
    try:
        with np.errstate(all="ignore"):
            yield
    except Imprecise:
        raise PricecycleError(
            "The formulas overflow or cancel too badly to scan in floats. Rescale or rewrite them."
        ) from None
