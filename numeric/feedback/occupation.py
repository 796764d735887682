"""What a feedback policy earns, from the time that its stock spends at each level.

This uses the typed formulas and the forward equation, and nothing of the marginal value. Let n(x)
be a cycle's expected sales at the level x, and m = σ²/2λ. Each level below S is crossed downwards
once more than upwards, so n + (mn)′ is 1 below S and 0 above it, and mn = 0 at s. With one price
in each cell of a mesh, that has an exact solution.
"""

from itertools import pairwise

import numpy as np

from pricecycle.numeric.accounts import NOISE, ORDERING, Accounts
from pricecycle.numeric.arithmetic import FLOAT, Array
from pricecycle.numeric.feedback.marginal_value import DECAY
from pricecycle.numeric.feedback.policy import FeedbackPolicy, responses
from pricecycle.numeric.lambdify import compiled
from pricecycle.numeric.problem import Problem
from pricecycle.numeric.valuation import CurveValues
from pricecycle.symbolic import economics
from pricecycle.symbolic.notation import RATE
from pricecycle.symbolic.specification import Specification

_BISECTIONS = 30


def cells(problem: Problem, policy: FeedbackPolicy, count: int) -> Array:
    """Return rising levels from s to as far as the stock goes, with S, 0 and each jump."""
    top, bottom = policy.level, policy.reorder_point
    distances = (top - bottom) / count * 2.0 ** np.arange(60)
    decay, tail = 0.0, distances[-1]
    for group in np.split(distances, 20):
        _, rates, volatilities = responses(problem, policy, top + group).points
        decays = decay + np.cumsum(group / 2 / _excess(rates, volatilities))
        if (decay := decays[-1]) > DECAY:
            tail = group[np.argmax(decays > DECAY)]
            break
    first = min(tail / DECAY, top - bottom)
    above = top + first * np.expm1(np.linspace(0, np.log1p(tail / first), count // 2))
    marks = np.unique([bottom, min(top, 0), top])
    spans = pairwise(marks)
    edges = np.unique(np.concatenate([*(np.linspace(*span, count + 1) for span in spans), above]))
    return np.union1d(edges, [0.0, *_jumps(problem, policy, edges)])


def middles(edges: Array) -> Array:
    return (edges[:-1] + edges[1:]) / 2


def halved(edges: Array) -> Array:
    return np.union1d(edges, middles(edges))


def accounts(
    spec: Specification, edges: Array, level: float, values: CurveValues, order_cost: float
) -> Accounts:
    """Return the accounts per unit of time, with one price between each two edges.

    The last price holds above the edges too.
    """
    widths, centres, rates = np.diff(edges), middles(edges), values.rates
    excess, inflow = _excess(rates, values.volatilities), edges[1:] <= level
    settled = -np.expm1(-widths / excess)
    settled[-1] = 1
    # The flux at each edge is m times the density n.
    flux = [0.0]
    for steady, share in zip((inflow * excess).tolist(), settled.tolist(), strict=True):
        flux.append(flux[-1] + (steady - flux[-1]) * share)
    ordered = inflow * widths
    sales = ordered - np.diff(flux)
    # The stock carried is ∫xn, which is integrated by parts.
    carried = ordered * centres - np.diff(edges * flux) + excess * sales
    h, b = float(spec.holding_cost), float(spec.get("backorder_cost") or 0)
    cost_rates, owed = np.where(centres < 0, -b, h) / rates, centres < 0
    length = np.sum(sales / rates)
    calm = cost_rates * ordered * centres / np.sum(ordered / rates)
    costs = {
        ORDERING: order_cost / length,
        "holding_cost": calm[~owed].sum(),
        "backorder_cost": calm[owed].sum(),
        NOISE: cost_rates @ carried / length - calm.sum(),
    }
    in_stock = 1 - np.sum((sales / rates)[owed]) / length
    return Accounts(values.prices @ sales / length, costs, None, in_stock).converted(float)


def extrapolated(coarse: Accounts, fine: Accounts) -> Accounts:
    """Return the limit of ever finer cells, as halving them quarters the error (Richardson)."""

    def limit(first: float, second: float) -> float:
        return second + (second - first) / 3

    return Accounts(
        revenue=limit(coarse.revenue, fine.revenue),
        costs={name: limit(coarse.costs[name], cost) for name, cost in fine.costs.items()},
        share_in_stock=limit(coarse.share_in_stock, fine.share_in_stock),
    )


def _excess(rates: Array, volatilities: Array) -> Array:
    excess = compiled((economics.mean_excess(),), (RATE, economics.VOLATILITY), (), FLOAT)()
    return excess(rates, volatilities)[0]


def _jumps(problem: Problem, policy: FeedbackPolicy, edges: Array) -> Array:
    """Return the levels at which the policy jumps, sought in cells steeper than the next."""
    points = responses(problem, policy, edges).points
    scales = np.abs(points).max(axis=1, keepdims=True) + np.finfo(float).tiny

    def change(first: Array, second: Array) -> Array:
        return np.sum(np.abs(first - second) / scales, axis=0)

    changes = change(points[:, :-1], points[:, 1:])
    slopes = np.pad(changes / np.diff(edges), 1, constant_values=np.inf)
    steep = slopes[1:-1] > 2 * np.minimum(slopes[:-2], slopes[2:])
    k = np.flatnonzero(steep & (changes > 1e-7))
    low, high, at_low, at_high = edges[k], edges[k + 1], points[:, k], points[:, k + 1]
    for _ in range(_BISECTIONS if len(k) else 0):
        middle = (low + high) / 2
        found = responses(problem, policy, middle).points
        lower = change(at_low, found) > change(found, at_high)
        low, at_low = np.where(lower, low, middle), np.where(lower, at_low, found)
        high, at_high = np.where(lower, middle, high), np.where(lower, found, at_high)
    return (low + high) / 2
