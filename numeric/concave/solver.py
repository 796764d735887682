"""The fast path to a proved optimum, for one problem or a table. It may decline."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, fields
from functools import lru_cache

import numpy as np

from pricecycle.numeric.arithmetic import FLOAT, Array
from pricecycle.numeric.binding import BindingBound, binding_bounds
from pricecycle.numeric.concave.conjugate import PERIODS_AT_ONCE
from pricecycle.numeric.concave.kernels import Kernels, kernels_for
from pricecycle.numeric.concave.meshes import MESHES, Mesh
from pricecycle.numeric.concave.newton import Certified, Newton
from pricecycle.numeric.concave.no_sales import LEVELS, NoSales
from pricecycle.numeric.exit_check import CheckedPolicy, earns
from pricecycle.numeric.lambdify import Function, compiled
from pricecycle.numeric.number_format import float_within
from pricecycle.numeric.problem import Problem
from pricecycle.numeric.valuation import Cycle, accounts
from pricecycle.symbolic.expressions.exact import substitute
from pricecycle.symbolic.notation import LEVEL, PRICE, RATE
from pricecycle.symbolic.specification import Instance, Specification

ACCEPTED = {"variable", "curve", "volatility", "order_cost", "holding_cost", "range", "assume"}
_OTHER_FIELDS = {f.name: f.default for f in fields(Specification) if f.name not in ACCEPTED}

_CELLS_AT_ONCE = 24_000  # Periods × mesh × rows, so that the working arrays stay in cache.
_MOST_RETRIED = 2_000_000
_MOST_SIGN_PATTERNS = 32
_SIZE = 1e100

# Once it has freed a large block, glibc stops handing the working arrays back to the kernel,
# which otherwise costs a third of a batch's time in page faults. The block is never touched.
np.empty(2**21)


@dataclass(frozen=True)
class Rows:
    """Proved optima where `solved`, and NaN elsewhere. `prices` has a row for each problem.

    Where `no_optimum`, it is proved that the loss is least as sales stop.
    """

    solved: Array
    no_optimum: Array
    profit: Array
    upper_bound: Array
    order_up_to: Array
    prices: Array


def float_values(instance: Instance) -> list[Array]:
    """The values in the order of `Specification.parameters`, with NaN for any that is open."""
    values = (instance.values.get(symbol.name) for symbol in instance.spec.parameters)
    return [
        np.float64(np.nan if v is None else v.p / v.q if v.is_Rational else float(v))
        for v in values
    ]


def accepts(spec: Specification) -> bool:
    """Whether a model leaves every field that is not accepted at its default."""
    return all(getattr(spec, name) == default for name, default in _OTHER_FIELDS.items())


@np.errstate(all="ignore")
def solve_concave(instance: Instance, count: int) -> CheckedPolicy | None:
    """The proved joint optimum, or None if the fast path declines."""
    spec = instance.spec
    if not accepts(spec):
        return None
    values = float_values(instance)
    exact = [instance.values[symbol.name] for symbol in spec.parameters]
    signs = tuple(1 if value > 0 else -1 if value else 0 for value in values)
    sizes = [abs(value) for value in values]
    for kernels in kernels_for(spec, signs, exact):
        newton = Newton(kernels, sizes, count, many=False)
        for mesh in _meshes(count) if newton.usable else ():
            if (certified := newton.solve(mesh)) and certified.proved:
                return _checked(instance, values, certified, count)
    return None


def _meshes(count: int) -> list[Mesh]:
    """The first, and the others while a failure would cost less than the general solver does."""
    return [MESHES[0], *(m for m in MESHES[1:] if count * len(m.levels) * m.steps < _MOST_RETRIED)]


def _checked(
    instance: Instance, values: list[Array], certified: Certified, count: int
) -> CheckedPolicy | None:
    """The exit check, for formulas without jumps. A policy that fails it is declined."""
    spec, x = instance.spec, np.atleast_1d(certified.x)
    own = spec.range.variable == spec.variable
    if own and certified.at_bound:
        x = np.clip(x, *_allowed(instance, {}))
    curve, volatility, cost = _typed_formulas(spec)(*values)(x, certified.level)
    if not own:
        curve = np.clip(curve, *_allowed(instance, {}))
    prices, rates = (x, curve) if spec.variable == PRICE else (curve, x)
    quantity = certified.level / count
    ends = np.arange(count - 1.0, -1, -1) * quantity
    cycle = Cycle(
        prices=prices,
        rates=rates,
        volatilities=volatility,
        quantities=quantity,
        ends=ends,
        order_cost=cost,
    )
    earned = accounts(spec, cycle, FLOAT, values)
    if not earns(earned, certified.profit):
        return None
    at_bounds: tuple[BindingBound, ...] = ()
    if certified.at_bound:
        at_bounds = binding_bounds(Problem(spec), values, prices, rates, certified.level)
    starts = ends + quantity
    starts[0] = certified.level
    return CheckedPolicy(
        profit=float(certified.profit),
        upper_bound=float(certified.upper_bound),
        doubt=None,
        level=float(certified.level),
        reorder_point=0.0,
        prices=prices,
        rates=rates,
        start_levels=starts,
        accounts=earned.converted(float),
        at_bounds=at_bounds,
    )


@lru_cache(maxsize=128)
def _typed_formulas(spec: Specification) -> Callable[..., Function]:
    """(x, S) → the curve, the volatility and the order cost."""
    curve = compiled((spec.curve,), (spec.variable,), spec.parameters, broadcast=False)
    rest = (spec.volatility, spec.order_cost)
    others = compiled(rest, (RATE, LEVEL), spec.parameters, broadcast=False)

    def bind(*values: Array) -> Function:
        def evaluate(x: Array, level: Array) -> tuple[Array, ...]:
            (other,) = curve(*values)(x)
            return other, *others(*values)(other if spec.variable == PRICE else x, level)

        return evaluate

    return bind


def _allowed(instance: Instance, columns: Mapping[str, Array]) -> tuple[Array, Array]:
    """The least and the greatest floats whose decimals lie within the model's range."""
    spec, ends = instance.spec, []
    for end, side in ((spec.range.low, 1), (spec.range.high, -1)):
        if end.is_Symbol and end.name in columns:
            ends.append(columns[end.name])
        elif any(symbol.name in columns for symbol in end.free_symbols):
            values = _values(instance, columns)
            value, error = compiled((end,), (), spec.parameters, errors=True)(*values)()
            ends.append(value + side * FLOAT.unit * (error + 2 * abs(value)))
        else:
            exact = substitute(end, {s: instance.values[s.name] for s in end.free_symbols})
            ends.append(float_within(exact, side))
    return ends[0], ends[1]


def _values(instance: Instance, columns: Mapping[str, Array]) -> list[Array]:
    pairs = zip(instance.spec.parameters, float_values(instance), strict=True)
    return [columns.get(symbol.name, value) for symbol, value in pairs]


def solve_rows(instance: Instance, columns: Mapping[str, Array], n_prices: int) -> Rows:
    """Solve the rows that the fast path can. `columns` override the instance's values."""
    spec, length = instance.spec, len(next(iter(columns.values())))
    profit, bound, level = np.full((3, length), np.nan)
    solved, no_optimum = np.zeros((2, length), dtype=bool)
    rows = Rows(
        solved=solved,
        no_optimum=no_optimum,
        profit=profit,
        upper_bound=bound,
        order_up_to=level,
        prices=np.full((length, n_prices), np.nan),
    )
    names = [symbol.name for symbol in spec.parameters]
    values = _values(instance, columns)
    exact = [None if name in columns else instance.values.get(name) for name in names]
    with np.errstate(all="ignore"):
        for signs, pending in _by_signs(values, length) if accepts(spec) else ():
            for kernels in kernels_for(spec, signs, exact):
                pending = _settle_rows(
                    kernels, values, pending, rows, in_price=spec.variable == PRICE
                )
                if not len(pending):
                    break
        if spec.range.variable == PRICE and solved.any():
            ends = (np.reshape(end, (-1, 1)) for end in _allowed(instance, columns))
            np.clip(rows.prices, *ends, out=rows.prices)
    return rows


def _by_signs(values: list[Array], length: int) -> Iterator[tuple[tuple[int, ...], Array]]:
    """The rows with moderate values, in groups whose parameters have the same signs."""
    pending = np.ones(length, dtype=bool)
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


def _settle_rows(
    kernels: Kernels, values: list[Array], pending: Array, rows: Rows, *, in_price: bool
) -> Array:
    """Fill in what these kernels settle, and return the rows that are left."""
    count = rows.prices.shape[1]

    def blocks(levels: Array) -> Iterator[tuple[Array, list[Array]]]:
        at_once = max(1, _CELLS_AT_ONCE // (max(count, 2) * len(levels)))
        for first in range(0, len(pending), at_once):
            block = pending[first : first + at_once]
            yield block, [abs(v[block] if np.ndim(v) else np.full(len(block), v)) for v in values]

    for mesh in _meshes(count):
        for block, sizes in blocks(mesh.levels):
            certified = Newton(kernels, sizes, count, many=True).solve(mesh)
            if certified is None:
                continue
            done, prices = block[certified.proved], certified.x if in_price else certified.curve
            rows.solved[done] = True
            rows.profit[done] = certified.profit[certified.proved]
            rows.upper_bound[done] = certified.upper_bound[certified.proved]
            rows.order_up_to[done] = certified.level[certified.proved]
            rows.prices[done] = prices.reshape(count, -1).T[certified.proved]
        pending = pending[~rows.solved[pending]]
        if mesh is MESHES[0] and count <= PERIODS_AT_ONCE:
            for block, sizes in blocks(LEVELS):
                no_sales = NoSales(kernels, sizes, count, many=True)
                rows.no_optimum[block] = no_sales.is_best(in_price=in_price)
            pending = pending[~rows.no_optimum[pending]]
    return pending
