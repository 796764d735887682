"""The fast path to a proved optimum of one problem. It may decline."""

import numpy as np

from pricecycle.numeric.concave.kernels import kernels_for
from pricecycle.numeric.concave.meshes import meshes_for
from pricecycle.numeric.concave.newton import Newton
from pricecycle.numeric.exit_check import CheckedPolicy, checked_in_floats
from pricecycle.numeric.parameter_values import float_values
from pricecycle.symbolic.notation import PRICE
from pricecycle.symbolic.reduction import paper_form
from pricecycle.symbolic.specification import ANY_ORDER, Instance


def accepted_form(instance: Instance, count: int) -> Instance | None:
    """Return the same model as one of the paper's with a volatility in the rate, if it is one."""
    form = paper_form(instance.spec, count)
    if form is instance.spec:
        return instance
    if form is None or form.volatility.has(PRICE):
        return None
    names = [symbol.name for symbol in form.parameters]
    return Instance(form, {k: instance.values[k] for k in names if k in instance.values})


@np.errstate(all="ignore")
def solve_concave(typed: Instance, count: int) -> CheckedPolicy | None:
    """Return the proved joint optimum, or None if the fast path declines."""
    instance = accepted_form(typed, count)
    # One order at the end of its range is left to the general solver, which rounds it exactly.
    if instance is None or instance.spec.order_range != ANY_ORDER:
        return None
    spec, values = instance.spec, float_values(instance)
    exact = [instance.values[symbol.name] for symbol in spec.parameters]
    signs = tuple(1 if value > 0 else -1 if value else 0 for value in values)
    sizes = [abs(value) for value in values]
    for kernels in kernels_for(spec, signs, exact):
        newton = Newton(kernels, sizes, count, many=False)
        for mesh in meshes_for(count) if newton.usable else ():
            if (found := newton.solve(mesh)) and found.proved:
                x, levels = np.atleast_1d(found.x), (found.level, 0.0)
                bounds = {"at_bound": found.at_bound, "upper_bound": found.upper_bound}
                return checked_in_floats(typed, x, levels, found.profit, **bounds)
    return None
