"""The result of `Model.sensitivity`."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from types import MappingProxyType
from typing import Any

from pricecycle.display.definitions import listed
from pricecycle.display.report import Block, Displayed, Heading, Paragraph, Table
from pricecycle.inputs.definition import instance_of
from pricecycle.results.solution import Solution
from pricecycle.symbolic.notation import LEVEL, parameter
from pricecycle.symbolic.specification import Instance

_PRICE_COLUMNS = 3
_NOISE = 1e-13
_NO_DERIVATIVE = "Here the optimum has no derivative in "


@dataclass(frozen=True, repr=False)
class Sensitivity(Displayed):
    """The derivatives of the best policy and its profit in each parameter, by name.

    They follow the optimum that was found. Where another overtakes it, the best policy jumps.
    They are NaN for a parameter in which the optimum has a corner or a jump.

    Attributes:
        solution: The policy at which they are taken.
        level_given: Whether S was given. It then responds to no parameter.
    """

    solution: Solution
    _rows: tuple[tuple[str, float, float, tuple[float, ...]], ...]
    level_given: bool = False
    _in_level: tuple[float, ...] | None = None
    _further: tuple[tuple[str, tuple[float, ...]], ...] = ()  # Of s, and of each further decision.

    @property
    def profit(self) -> Mapping[str, float]:
        """The derivatives of V."""
        return MappingProxyType({name: value for name, value, _, _ in self._rows})

    @property
    def order_up_to(self) -> Mapping[str, float]:
        """The derivatives of S."""
        return MappingProxyType({name: value for name, _, value, _ in self._rows})

    @property
    def prices(self) -> Mapping[str, tuple[float, ...]]:
        """The derivatives of p_1 … p_N."""
        return MappingProxyType({name: values for name, _, _, values in self._rows})

    @property
    def reorder_point(self) -> Mapping[str, float]:
        """The derivatives of s."""
        further = {name: slopes[0] for name, slopes in self._further}
        return MappingProxyType(further or {k: 0 * abs(v) for k, v in self.profit.items()})

    @property
    def decisions(self) -> Mapping[str, Mapping[str, float]]:
        """For each parameter, the derivative of each further decision."""
        further, names = dict(self._further), self.solution.decisions
        rows = ((name, further.get(name, ())[1:]) for name in self.profit)
        return MappingProxyType({name: dict(zip(names, row, strict=True)) for name, row in rows})

    @property
    def profit_in_level(self) -> float | None:
        """The derivative of V in a given S. None if S was chosen, or the cost breaks at it."""
        return self._in_level[0] if self._in_level else None

    @property
    def prices_in_level(self) -> tuple[float, ...] | None:
        """The derivatives of p_1 … p_N in a given S, or None where `profit_in_level` is."""
        return self._in_level[1:] if self._in_level else None

    def to_dict(self) -> dict[str, Any]:
        """Return the derivatives for JSON, with None for NaN."""
        prices = {name: list(values) for name, values in self.prices.items()}
        mappings: dict[str, Mapping[str, Any]] = {
            "profit": self.profit,
            "order_up_to": self.order_up_to,
            "prices": prices,
        }
        if self._further:
            mappings |= {"reorder_point": self.reorder_point, "decisions": self.decisions}
        undefined = dict.fromkeys(self._undefined)
        found: dict[str, Any] = {key: {**slopes, **undefined} for key, slopes in mappings.items()}
        if not self.level_given:
            return found
        in_level = None if self.prices_in_level is None else list(self.prices_in_level)
        return found | {"profit_in_level": self.profit_in_level, "prices_in_level": in_level}

    @property
    def _undefined(self) -> list[str]:
        return [name for name, slope in self.profit.items() if math.isnan(slope)]

    def _stated(self) -> Instance | None:
        return instance_of(self.solution.model)

    def _report(self) -> list[Block]:
        best = self.solution
        model, count = best.model, len(best.prices)
        shown = range(count) if count <= _PRICE_COLUMNS else (0, count - 1)
        first = 0 if best.reorder_point else 1  # A reorder point of 0 gets no column.
        further = ["Reorder point", *best.decisions][first:]
        header = ["Parameter", "Profit", "Order-up-to level"]
        header += [*(f"Price {n + 1:,}" for n in shown), *further]
        sizes = [best.revenue, best.order_up_to, *(best.prices[n] for n in shown)]
        rows: list[list[Any]] = [
            [
                parameter(name),
                *_without_noise([profit, level, *(prices[n] for n in shown)], sizes),
                *dict(self._further).get(name, ())[first:],
            ]
            for name, profit, level, prices in self._rows
            if name not in self._undefined
        ]
        if in_level := self._in_level:
            rows.append(
                [LEVEL, in_level[0], 1, *(in_level[n + 1] for n in shown), *[""] * len(further)]
            )
        held = (", for the given ", LEVEL, " = ", best.order_up_to) * self.level_given
        doubt = "" if best.status == "optimal" else " The policy is not proved the best."
        undefined = [(parameter(name),) for name in self._undefined]
        return [
            Heading(f"{model.name}: sensitivity" if model.name else "Sensitivity"),
            Paragraph(
                "The change in each result for a unit rise in each parameter", *held, f".{doubt}"
            ),
            *([Table(header, rows)] if rows else []),
            *([Paragraph(_NO_DERIVATIVE, *listed(undefined, " or "), ".")] if undefined else []),
        ]


def _without_noise(slopes: list[float], sizes: list[float]) -> list[float]:
    """Return the slopes, with 0 for any that is mere rounding when each is divided by its size."""
    relative = [abs(slope / (size or 1)) for slope, size in zip(slopes, sizes, strict=True)]
    least = _NOISE * max(relative)
    return [
        0.0 if share < least < math.inf else x for x, share in zip(slopes, relative, strict=True)
    ]
