"""Differentiates the best policy and its profit in the parameters."""

import numpy as np
import sympy as sp

from pricecycle.analysis.differences import Outcomes, slopes
from pricecycle.analysis.optimum import optimum
from pricecycle.inputs.definition import Definition, Formula, instance_of
from pricecycle.numeric.solve import optimum_derivatives
from pricecycle.results.sensitivity import Sensitivity
from pricecycle.results.solution import Solution
from pricecycle.symbolic import limits
from pricecycle.symbolic.errors import ModelError, PricecycleError
from pricecycle.symbolic.notation import PRICE
from pricecycle.symbolic.reduction import paper_form
from pricecycle.symbolic.specification import Specification


def sensitivity(
    model: Definition, n_prices: int = 1, order_up_to: Formula | None = None
) -> Sensitivity:
    """Return the derivatives of the optimum with `n_prices` prices, for any given level."""
    instance, given = instance_of(model), order_up_to is not None
    if len(instance.spec.parameters) == len(instance.spec.decisions) and not given:
        raise ModelError(
            "parameters: this model has none to vary. Name the numbers of interest, as in "
            "demand='a - b*p' with parameters={'a': 50, 'b': 1}."
        )
    count = limits.whole_number("n_prices", n_prices, 1, limits.PRICES)
    solution = optimum(model, count, order_up_to)
    form = paper_form(instance.spec, count)
    return _by_differences(solution, count) if form is None else _implicitly(solution, form, given)


def _implicitly(solution: Solution, form: Specification, level_given: bool) -> Sensitivity:
    """Differentiate the conditions of a model that is one of the paper's."""
    instance = instance_of(solution.model)
    typed = solution.prices if form.variable == PRICE else solution.rates
    names = [symbol.name for symbol in form.parameters]
    values = [instance.values[name] for name in names]
    policy = typed, solution.order_up_to, solution.profit
    found = optimum_derivatives(form, values, policy, level_given=level_given)
    if found is None:
        raise PricecycleError(
            "The best policy has no derivatives here: the profit is flat to second order, "
            "or a formula is not smooth at the optimum."
        )
    known = {
        name: (float(found.profit[k]), float(found.level[k]), tuple(found.prices[k].tolist()))
        for k, name in enumerate(names)
    }
    # The form may lack a parameter, such as the cost of a price change where there is one price.
    without_effect = 0.0, 0.0, (0.0,) * len(typed)
    rows = ((s.name, *known.get(s.name, without_effect)) for s in instance.spec.parameters)
    return Sensitivity(solution, tuple(rows), level_given, found.in_level)


def _by_differences(solution: Solution, count: int) -> Sensitivity:
    """Differentiate by solving at nearby values, which serves any cycle, bound and kink."""
    model, level = solution.model, solution.kind and solution.kind.order_up_to
    instance = instance_of(model)

    def outcomes(best: Solution) -> Outcomes:
        levels = best.order_up_to, best.reorder_point
        return np.array([best.profit, *levels, *best.prices, *best.decisions.values()])

    centre, order = outcomes(solution), solution.order_up_to - solution.reorder_point
    sizes = abs(centre) + np.r_[solution.revenue, order, order, centre[3:] * 0]
    sizes[1:] *= 1000 if solution.decisions else 1  # A policy with decisions is less exact.

    def in_parameter(name: str) -> list[float]:
        def at(value: sp.Expr) -> Outcomes:
            return outcomes(optimum(model.with_parameters(**{name: value}), count, level))

        return slopes(at, instance.given[name], centre, sizes).tolist()

    found = {
        s.name: in_parameter(s.name) for s in instance.spec.parameters if s.name in instance.given
    }
    in_level = None
    if level is not None:
        change = slopes(lambda value: outcomes(optimum(model, count, value)), level, centre, sizes)
        in_level = None if np.isnan(change[0]) else (change[0], *change[3 : 3 + count].tolist())
    rows = ((name, row[0], row[1], tuple(row[3 : 3 + count])) for name, row in found.items())
    further = ((name, (row[2], *row[3 + count :])) for name, row in found.items())
    return Sensitivity(solution, tuple(rows), level is not None, in_level, tuple(further))
