"""Differentiates the best policy and its profit in the parameters."""

from pricecycle.analysis.optimum import optimum
from pricecycle.inputs.definition import Definition, Formula, instance_of
from pricecycle.inputs.options import require_base_model
from pricecycle.numeric.solve import optimum_derivatives
from pricecycle.results.sensitivity import Sensitivity
from pricecycle.symbolic import limits
from pricecycle.symbolic.errors import ModelError, PricecycleError
from pricecycle.symbolic.notation import PRICE


def sensitivity(
    model: Definition, n_prices: int = 1, order_up_to: Formula | None = None
) -> Sensitivity:
    """The derivatives at the optimum with `n_prices` prices: the joint one, or that for a level."""
    instance = instance_of(model)
    spec = instance.spec
    advice = "Solve at nearby values with with_parameters instead."
    require_base_model(instance, "sensitivity", advice)
    given = order_up_to is not None
    if not (spec.parameters or given):
        raise ModelError(
            "parameters: this model has none to vary. Name the numbers of interest, as in "
            "demand='a - b*p' with parameters={'a': 50, 'b': 1}."
        )
    solution = optimum(
        model, limits.whole_number("n_prices", n_prices, 1, limits.PRICES), order_up_to
    )
    typed = solution.prices if spec.variable == PRICE else solution.rates
    names = [symbol.name for symbol in spec.parameters]
    values = [instance.values[name] for name in names]
    policy = typed, solution.order_up_to, solution.profit
    found = optimum_derivatives(spec, values, policy, level_given=given)
    if found is None:
        raise PricecycleError(
            "The best policy has no derivatives here: the profit is flat to second order, "
            "or a formula is not smooth at the optimum."
        )
    prices = map(tuple, found.prices.tolist())
    rows = zip(names, found.profit.tolist(), found.level.tolist(), prices, strict=True)
    return Sensitivity(
        solution=solution, _rows=tuple(rows), level_given=given, _in_level=found.in_level
    )
