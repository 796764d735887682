"""The fast path to a proved optimum of one problem. It may decline."""

from collections.abc import Callable
from dataclasses import fields
from functools import lru_cache

import numpy as np

from pricecycle.numeric.arithmetic import FLOAT, Array
from pricecycle.numeric.binding import BindingBound, binding_bounds
from pricecycle.numeric.concave.kernels import kernels_for
from pricecycle.numeric.concave.meshes import meshes_for
from pricecycle.numeric.concave.newton import Certified, Newton
from pricecycle.numeric.concave.values import allowed_range, float_values
from pricecycle.numeric.exit_check import CheckedPolicy, earns
from pricecycle.numeric.lambdify import Function, compiled
from pricecycle.numeric.problem import Problem
from pricecycle.numeric.valuation import Cycle, accounts
from pricecycle.symbolic.notation import LEVEL, PRICE, RATE
from pricecycle.symbolic.specification import ANY_ORDER, Instance, Specification

ACCEPTED = {
    "variable",
    "curve",
    "volatility",
    "order_cost",
    "holding_cost",
    "range",
    "assume",
    "order_range",
}
_OTHER_FIELDS = {f.name: f.default for f in fields(Specification) if f.name not in ACCEPTED}


def accepts(spec: Specification) -> bool:
    """Whether a model leaves every field that is not accepted at its default."""
    return all(getattr(spec, name) == default for name, default in _OTHER_FIELDS.items())


@np.errstate(all="ignore")
def solve_concave(instance: Instance, count: int) -> CheckedPolicy | None:
    """The proved joint optimum, or None if the fast path declines."""
    spec = instance.spec
    # One order at the end of its range is left to the general solver, which rounds it exactly.
    if not accepts(spec) or spec.order_range != ANY_ORDER:
        return None
    values = float_values(instance)
    exact = [instance.values[symbol.name] for symbol in spec.parameters]
    signs = tuple(1 if value > 0 else -1 if value else 0 for value in values)
    sizes = [abs(value) for value in values]
    for kernels in kernels_for(spec, signs, exact):
        newton = Newton(kernels, sizes, count, many=False)
        for mesh in meshes_for(count) if newton.usable else ():
            if (certified := newton.solve(mesh)) and certified.proved:
                return _checked(instance, values, certified, count)
    return None


def _checked(
    instance: Instance, values: list[Array], certified: Certified, count: int
) -> CheckedPolicy | None:
    """The exit check, for formulas without jumps. A policy that fails it is declined."""
    spec, x = instance.spec, np.atleast_1d(certified.x)
    own = spec.range.variable == spec.variable
    if own and certified.at_bound:
        x = np.clip(x, *allowed_range(instance, {}))
    curve, volatility, cost = _typed_formulas(spec)(*values)(x, certified.level)
    if not own:
        curve = np.clip(curve, *allowed_range(instance, {}))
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
