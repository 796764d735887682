"""The best S and s for a marginal value w: those with the most surplus ∫w − c(Q) for each unit.

The surplus is 0 at the best V. Then w(S) = w(s) = c′(Q), unless Q lies at the end of a tier.
"""

from dataclasses import dataclass

import numpy as np

from pricecycle.numeric.arithmetic import FLOAT, Array, Imprecise
from pricecycle.numeric.feedback.marginal_value import BellmanEquation, MarginalValue
from pricecycle.numeric.feedback.price_grid import by_branch
from pricecycle.numeric.lambdify import compiled
from pricecycle.numeric.roots import bracketed_root, secant_root
from pricecycle.numeric.search.regions import CostBranch
from pricecycle.symbolic.notation import LEVEL

_PER_OCTAVE = 8
_NEAR = 1 + np.outer([-1, 1], 0.25 ** np.arange(2, 12)).ravel()
# A rough surplus may be off by this share of the cost per unit.
_SLACK = 0.1
# A rough mean of w is taken at these shares of an order.
_SHARES = (np.arange(16) + 0.5) / 16


@dataclass(frozen=True)
class Order:
    """An order with its reorder point, its cost, and its surplus for each unit ordered."""

    surplus: float
    quantity: float
    reorder_point: float
    cost: float


class Orders:
    """A mesh of the quantities from `least` to `most` that the tiers allow.

    `level` is S, if it is given. The mesh narrows towards the quantity `known`.
    """

    def __init__(
        self,
        tiers: list[CostBranch],
        least: float,
        most: float,
        level: float | None,
        known: float = 0,
    ) -> None:
        # Each of `_costs` gives a tier's cost c, and its slope c′.
        self._level, self._costs, meshes = level, [], []
        for tier in tiers:
            low, high = tier.least or min(least, tier.most), min(tier.most, most)
            if low <= high:
                count = 2 + int(_PER_OCTAVE * (np.log2(high) - np.log2(low)))
                near = known * _NEAR
                inside = near[(low < near) & (near < high)]
                meshes.append(np.sort(np.append(np.geomspace(low, high, count), inside)))
                self._costs.append(compiled((tier.cost, tier.cost.diff(LEVEL)), (LEVEL,))())
        self._mesh = np.concatenate(meshes)
        self._tiers = np.repeat(np.arange(len(meshes)), list(map(len, meshes)))

    def best(self, w: MarginalValue) -> Order:
        """Return the best order among the mesh's points and the local maxima between them."""
        mesh, tiers = self._mesh, self._tiers
        table = self._table(w, tiers, mesh)
        rising = table[-1]
        k = np.flatnonzero((rising[:-1] > 0) & (rising[1:] < 0) & (tiers[:-1] == tiers[1:]))
        low, high = mesh[k], mesh[k + 1]
        peaks = secant_root(
            lambda q: -self._table(w, tiers[k], q)[-1], low, high, -rising[k], 1e-10 * low
        )
        table = np.concatenate([table, self._table(w, tiers[k], peaks)], axis=1)
        table = table[:, np.isfinite(table[0])]
        if not table.size:
            raise Imprecise
        surplus, quantity, bottom, cost, _ = table[:, table[0].argmax()].tolist()
        return Order(surplus=surplus, quantity=quantity, reorder_point=bottom, cost=cost)

    def promising(self, equation: BellmanEquation, profit: float, least: float) -> float:
        """Return the best quantity above `least` that may leave a surplus, or else 0.

        This is only a screen: it takes the paper's ψ in place of w, and so integrates nothing.
        """
        quantity, h, b = self._mesh, equation.holding, equation.backorder
        bottom = -quantity * (h / (h + b) if b else 0.0)
        if b and self._level is not None:
            bottom = self._level - quantity
        y = equation.time_cost(profit, bottom + _SHARES[:, None] * quantity)
        # This is the least that each unit of the mean excess m can cost.
        noise_cost = b * np.log1p(h / b) if b else h
        values = [equation.response.steady_value(row, noise_cost) for row in y]
        unit_cost = by_branch(self._costs, self._tiers, quantity, 2)[0] / quantity
        surplus = np.mean(values, axis=0) - unit_cost
        rise = np.diff(surplus, prepend=np.inf)  # A peak between two points adds less than this.
        near = surplus + rise > -_SLACK * unit_cost
        k = np.flatnonzero((quantity > least) & (rise > 0) & near)
        return float(quantity[k[surplus[k].argmax()]]) if len(k) else 0.0

    def _table(self, w: MarginalValue, tiers: Array, quantity: Array) -> Array:
        """Return a row for each field of `Order`, and one with the sign of the surplus's slope."""
        cost, marginal_cost = by_branch(self._costs, tiers, quantity, 2)
        bottom = self._reorder_point(w, quantity)
        surplus = (w.integral(bottom + quantity) - w.integral(bottom) - cost) / quantity
        last_unit = w(bottom + quantity if self._level is None else bottom)
        return np.array([surplus, quantity, bottom, cost, last_unit - marginal_cost - surplus])

    def _reorder_point(self, w: MarginalValue, quantity: Array) -> Array:
        if w.below is None:
            return quantity * 0
        if self._level is not None:
            return np.minimum(self._level - quantity, 0)

        def imbalance(bottom: Array) -> tuple[Array, Array]:
            return w(bottom + quantity) - w(bottom), w(bottom + quantity, 1) - w(bottom, 1)

        # w has one peak, which is not above 0, so w(S) = w(s) has one root.
        ends = quantity * 0, quantity * 0 + w.bottom
        return bracketed_root(imbalance, *ends, -quantity / 2, 1e-11 * quantity, FLOAT)[0]
