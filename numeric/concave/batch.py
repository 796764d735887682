"""The fast path for the rows of a table. It leaves the rows that it cannot prove."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import sympy as sp

from pricecycle.numeric.arithmetic import Array
from pricecycle.numeric.concave.conjugate import PERIODS_AT_ONCE
from pricecycle.numeric.concave.dominance import Dominance
from pricecycle.numeric.concave.kernels import Kernels, kernels_for
from pricecycle.numeric.concave.meshes import MESHES, meshes_for
from pricecycle.numeric.concave.newton import Newton
from pricecycle.numeric.concave.no_sales import LEVELS, NoSales
from pricecycle.numeric.concave.solver import accepted_form
from pricecycle.numeric.cost_tiers import CostTier, cost_tiers, tier_range
from pricecycle.numeric.parameter_values import (
    Columns,
    allowed_range,
    allowed_rows,
    column_values,
    inner_float,
)
from pricecycle.symbolic.notation import PRICE
from pricecycle.symbolic.specification import ANY_ORDER, Instance

# Periods × mesh × rows is kept to this, so that the working arrays stay in cache.
_CELLS_AT_ONCE = 24_000
_MOST_SIGN_PATTERNS = 32
_SIZE = 1e100

# Once it has freed a large block, glibc stops handing the working arrays back to the kernel,
# which otherwise costs a third of a batch's time in page faults. The block is never touched.
np.empty(2**21)


@dataclass(frozen=True)
class SolvedRows:
    """The proved optima of the rows marked `solved`. The other rows hold NaN.

    Where `no_optimum`, it is proved that the loss is least as sales stop.
    """

    solved: Array
    no_optimum: Array
    profit: Array
    upper_bound: Array
    order_up_to: Array
    prices: Array


@np.errstate(all="ignore")
def solve_rows(typed: Instance, columns: Columns, n_prices: int) -> SolvedRows:
    """Solve the rows that the fast path can. `columns` override the instance's values."""
    instance, length = accepted_form(typed, n_prices), len(next(iter(columns.values())))
    # The paper's form may have lost every parameter, as a cost of price changes with one price.
    if not (instance and instance.spec.parameters) or (tiers := cost_tiers(instance.spec)) is None:
        return _unsolved(length, n_prices)
    spec = instance.spec
    if len(tiers) == 1 and spec.order_range == ANY_ORDER:
        rows = _solve_smooth(instance, columns, length, n_prices)
    else:
        rows = _best_tier(instance, tiers, columns, length, n_prices)
    if spec.range.variable == PRICE and rows.solved.any():
        ends = (np.reshape(end, (-1, 1)) for end in allowed_range(instance, columns))
        np.clip(rows.prices, *ends, out=rows.prices)
    if instance is not typed:  # Its fields may have restrictions that the paper's form has lost.
        allowed = allowed_rows(typed, columns)
        return replace(rows, solved=rows.solved & allowed, no_optimum=rows.no_optimum & allowed)
    return rows


def _unsolved(length: int, n_prices: int) -> SolvedRows:
    return SolvedRows(
        solved=np.zeros(length, dtype=bool),
        no_optimum=np.zeros(length, dtype=bool),
        profit=np.full(length, np.nan),
        upper_bound=np.full(length, np.nan),
        order_up_to=np.full(length, np.nan),
        prices=np.full((length, n_prices), np.nan),
    )


def _best_tier(
    instance: Instance, tiers: tuple[CostTier, ...], columns: Columns, length: int, n_prices: int
) -> SolvedRows:
    """Solve each tier on its own range of S. A row is solved if each is solved or beaten."""
    best = _unsolved(length, n_prices)
    proved = inner_float(instance, columns, instance.spec.order_range.low, 1) >= np.zeros(length)
    # This includes the parameters that only an empty tier has.
    for value in column_values(instance, columns):
        proved &= np.isfinite(value)
    unsolved = []
    for tier in tiers:
        least, most, empty = tier_range(instance, tier.limits, columns)
        # The first row whose thresholds cut a tier off is solved singly, which warns of that.
        cut_off = tier_range(instance, tier.thresholds, columns)[2]
        proved[np.flatnonzero(cut_off)[:1]] = False
        own = Instance(tier.spec, instance.values)
        rows = _solve_smooth(own, columns, length, n_prices, ~empty)
        proved &= empty | (least <= most)
        unsolved.append((own, ~empty & ~rows.solved))
        wins = rows.solved & ~(rows.profit <= best.profit)
        best.profit[wins], best.prices[wins] = rows.profit[wins], rows.prices[wins]
        best.order_up_to[wins] = np.clip(rows.order_up_to, least, most)[wins]
        np.fmax(best.upper_bound, rows.upper_bound, out=best.upper_bound)
    proved &= ~np.isnan(best.profit)
    for own, left in unsolved:
        proved &= ~left | _beaten(own, columns, n_prices, best.profit, left & proved)
    best.solved[:] = proved
    for column in (best.profit, best.upper_bound, best.order_up_to, best.prices):
        column[~best.solved] = np.nan
    return best


def _beaten(
    instance: Instance, columns: Columns, n_prices: int, profit: Array, wanted: Array
) -> Array:
    """Mark the `wanted` rows in which it is proved that no policy earns more than `profit`."""
    values, beaten = column_values(instance, columns), np.zeros(len(profit), dtype=bool)
    for signs, pending in _by_signs(values, wanted & (n_prices <= PERIODS_AT_ONCE)):
        for kernels in kernels_for(instance.spec, signs, _exact_values(instance, columns)):
            for block, sizes in _blocks(values, pending, n_prices + len(MESHES[0].octaves[0])):
                problems = Dominance(kernels, sizes, n_prices, many=True)
                beaten[block] = problems.earns_at_most(profit[block])
            if not len(pending := pending[~beaten[pending]]):
                break
    return beaten


def _solve_smooth(
    instance: Instance, columns: Columns, length: int, n_prices: int, wanted: Array = True
) -> SolvedRows:
    """Solve the rows of a model whose order cost has no thresholds."""
    spec, rows = instance.spec, _unsolved(length, n_prices)
    values, exact = column_values(instance, columns), _exact_values(instance, columns)
    for signs, pending in _by_signs(values, np.ones(length, dtype=bool) & wanted):
        for kernels in kernels_for(spec, signs, exact):
            pending = _settle_rows(kernels, values, pending, rows)
            if not len(pending):
                break
    return rows


def _exact_values(instance: Instance, columns: Columns) -> list[sp.Expr | None]:
    names = [symbol.name for symbol in instance.spec.parameters]
    return [None if name in columns else instance.values.get(name) for name in names]


def _sizes(values: list[Array], rows: Array) -> list[Array]:
    return [abs(v[rows] if np.ndim(v) else np.full(len(rows), v)) for v in values]


def _blocks(values: list[Array], rows: Array, cells: int) -> Iterator[tuple[Array, list[Array]]]:
    """Split rows that take `cells` array entries each into blocks, with their parameters' sizes."""
    at_once = max(1, _CELLS_AT_ONCE // cells)
    for first in range(0, len(rows), at_once):
        block = rows[first : first + at_once]
        yield block, _sizes(values, block)


def _by_signs(values: list[Array], pending: Array) -> Iterator[tuple[tuple[int, ...], Array]]:
    """Group the rows whose values are moderate by the signs of their parameters."""
    for value in values:
        pending &= (np.abs(value) < _SIZE) & ((np.abs(value) > 1 / _SIZE) | (value == 0))
    for _ in range(_MOST_SIGN_PATTERNS):
        if not pending.any():
            return
        first, alike = pending.argmax(), pending.copy()
        signs = tuple(int(np.sign(value[first] if np.ndim(value) else value)) for value in values)
        for value, sign in zip(values, signs, strict=True):
            alike &= np.sign(value) == sign
        pending &= ~alike
        yield signs, np.flatnonzero(alike)


def _settle_rows(kernels: Kernels, values: list[Array], pending: Array, rows: SolvedRows) -> Array:
    """Fill in what these kernels settle, and return the rows that are left."""
    count = rows.prices.shape[1]
    periods, sizes = max(count, 2), _sizes(values, pending)
    usable = np.broadcast_to(Newton(kernels, sizes, count, many=True).usable, pending.shape)
    others, pending = pending[~usable], pending[usable]
    for mesh in meshes_for(count):
        for block, sizes in _blocks(values, pending, periods * len(mesh.levels)):
            certified = Newton(kernels, sizes, count, many=True).solve(mesh)
            if certified is None:
                continue
            done, prices = (
                block[certified.proved],
                certified.x if kernels.in_price else certified.curve,
            )
            rows.solved[done] = True
            rows.profit[done] = certified.profit[certified.proved]
            rows.upper_bound[done] = certified.upper_bound[certified.proved]
            rows.order_up_to[done] = certified.level[certified.proved]
            rows.prices[done] = prices.reshape(count, -1).T[certified.proved]
        pending = pending[~rows.solved[pending]]
        if mesh is MESHES[0] and count <= PERIODS_AT_ONCE:
            for block, sizes in _blocks(values, pending, periods * len(LEVELS)):
                no_sales = NoSales(kernels, sizes, count, many=True)
                rows.no_optimum[block] = no_sales.is_best()
            pending = pending[~rows.no_optimum[pending]]
    return np.sort(np.r_[others, pending])
