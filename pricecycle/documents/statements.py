"""Each part of the assumptions in words: what it claims, its symbols, and what a failure costs."""

from collections.abc import Callable
from typing import NamedTuple

import sympy as sp

from pricecycle.symbolic import economics
from pricecycle.symbolic.expressions.calculus import equation, primed
from pricecycle.symbolic.notation import LEVEL, ON_HAND, PRICE, RATE
from pricecycle.symbolic.prover.signs import ProofStep
from pricecycle.symbolic.specification import Specification

_RATE, _PRICE, _REVENUE, _DELTA, _RHO, _COST, _AVERAGE = map(
    sp.Function, ("lambda", "p", "r", "Delta", "rho", "c", "a")
)
_IN_ROOT = ("Its second derivative in ", 1 / sp.sqrt(RATE), " has the sign of ")


class Statement(NamedTuple):
    """A claim, what is lost without it, the sentences that set up its proof, and the last one."""

    claim: str
    loss: str
    opening: Callable[[Specification], tuple[ProofStep, ...]]
    conclusion: str = ""


def _demand(spec: Specification) -> tuple[ProofStep, ...]:
    if spec.variable == PRICE:
        named = equation(_RATE(PRICE), spec.curve)
        return (("The demand rate at the price ", PRICE, " is ", named, "."),)
    return (
        ("The price at the demand rate ", RATE, " is ", equation(_PRICE(RATE), spec.curve), "."),
    )


def _smooth_demand(spec: Specification) -> tuple[ProofStep, ...]:
    method = (
        "It is analytic away from any kinks, poles and edges of its domain, and so is its inverse "
        "wherever its derivative is not zero."
    )
    return (*_demand(spec), (method,))


def _revenue(spec: Specification) -> tuple[ProofStep, ...]:
    revenue = ("Revenue is ", equation(_REVENUE(RATE), RATE * _PRICE(RATE)))
    if spec.variable == RATE:
        return (*_demand(spec), (*revenue, "."))
    slope, delta = primed(_RATE, PRICE), _DELTA(PRICE)
    curvature = equation(primed(_REVENUE, RATE, 2), delta / slope**3)
    defined = equation(delta, 2 * slope**2 - _RATE(PRICE) * primed(_RATE, PRICE, 2))
    return (
        *_demand(spec),
        ("Let ", defined, "."),
        ("Revenue ", equation(_REVENUE(RATE), RATE * PRICE), " has ", curvature, ","),
        ("so it is strictly concave where demand falls and ", delta, " is positive."),
    )


def _price_in_root(spec: Specification) -> tuple[ProofStep, ...]:
    if spec.variable == RATE:
        bend = 2 * RATE * primed(_PRICE, RATE, 2) + 3 * primed(_PRICE, RATE)
        return (*_demand(spec), (*_IN_ROOT, equation(_DELTA(RATE), bend), "."))
    bend = 3 * primed(_RATE, PRICE) ** 2 / 2 - _RATE(PRICE) * primed(_RATE, PRICE, 2)
    return (
        *_demand(spec),
        ("The claim holds if demand falls and ", 1 / sp.sqrt(_RATE(PRICE)), " is convex,"),
        ("that is, if ", equation(_DELTA(PRICE), bend), " is never negative."),
    )


def _noise_in_root(spec: Specification) -> tuple[ProofStep, ...]:
    bend = 2 * RATE**2 * primed(_RHO, RATE, 2) - RATE * primed(_RHO, RATE) + _RHO(RATE)
    cost = ("The cost of noise on a unit is proportional to ", _RHO(RATE) / RATE, ".")
    return (*_variability(spec), cost, (*_IN_ROOT, equation(_DELTA(RATE), bend), "."))


def _variability(spec: Specification) -> tuple[ProofStep, ...]:
    rho = equation(_RHO(RATE), spec.in_rate(economics.variability()))
    return (("The squared volatility over the demand rate ", RATE, " is ", rho, "."),)


def _cost(spec: Specification) -> tuple[ProofStep, ...]:
    named = equation(_COST(LEVEL), spec.order_cost)
    return (("An order of ", LEVEL, " units costs ", named, "."),)


def _stock_cost(spec: Specification) -> tuple[ProofStep, ...]:
    named = equation(sp.Function("H")(ON_HAND), spec.get("stock_cost"))
    return (("A stock of ", ON_HAND, " units costs a further ", named, " per unit of time."),)


def _average_cost(spec: Specification) -> tuple[ProofStep, ...]:
    named = equation(_AVERAGE(LEVEL), spec.average_cost)
    return (("In an order of ", LEVEL, " units, each costs ", named, "."),)


_STILL_SOLVED = "The solver still seeks the global optimum, and bounds it."
_THEOREMS = "the paper's Lemma 2 and Theorems 2 and 3"
_SEVERAL = "Several profitable points may meet the first-order conditions, and only one be best."
STATEMENTS = {
    "price_concave_in_root": Statement(
        "The price is concave in the square root of the time to sell a unit",
        _SEVERAL,
        _price_in_root,
    ),
    "noise_convex_in_root": Statement(
        "The cost of noise is convex in the square root of the time to sell a unit",
        _SEVERAL,
        _noise_in_root,
    ),
    "order_cost_convex": Statement("The order cost is convex", _SEVERAL, _cost),
    "demand_decreasing": Statement(
        "Demand falls strictly as the price rises",
        "A rate no longer fixes a price, so none of the paper's results apply. The solver refuses "
        "a demand that rises: narrow the range to where it falls.",
        _demand,
    ),
    "demand_smooth": Statement(
        "Demand and its inverse are twice continuously differentiable",
        "An optimum at such a point need not meet the first-order conditions, and "
        f"{_THEOREMS} and the comparative statics need the derivatives. Kinks do not keep the "
        "solver from the global optimum.",
        _smooth_demand,
    ),
    "revenue_concave": Statement(
        "Revenue is strictly concave in the demand rate",
        "The best prices for a given order need not be unique, the first-order conditions may hold "
        f"at prices that are not best, and {_THEOREMS} may fail. {_STILL_SOLVED}",
        _revenue,
        "So revenue is strictly concave.",
    ),
    "variability_convex": Statement(
        "The relative variability is convex",
        f"The best prices for a given order need not be unique, and {_THEOREMS} may fail. "
        f"{_STILL_SOLVED}",
        _variability,
    ),
    "variability_smooth": Statement(
        "The relative variability is twice differentiable",
        f"An optimum at such a point need not meet the first-order conditions, and {_THEOREMS} "
        "need the derivatives. Kinks do not stop the solver finding the global optimum.",
        _variability,
    ),
    "order_cost_increasing": Statement(
        "The order cost never falls as the order grows",
        "It can pay to order more than is wanted and throw the rest away, which the model leaves "
        f"out. {_STILL_SOLVED}",
        _cost,
    ),
    "order_cost_smooth": Statement(
        "The order cost is twice continuously differentiable",
        "The best order can lie at such a point, where the paper's condition (6) need not hold, "
        "and the comparative statics need the derivatives. The solution's status says whether it "
        "is proved.",
        _cost,
    ),
    "average_cost_convex": Statement(
        "The cost per unit ordered is strictly convex",
        "The paper's condition (6) may have several roots or none, so the best order for given "
        f"prices need not be unique, and its comparative statics may fail. {_STILL_SOLVED}",
        _average_cost,
    ),
    "average_cost_diverges": Statement(
        "The cost per unit grows without limit as the order shrinks",
        "The best order may shrink to nothing, and the paper's condition (6) then has no root. The "
        "solver raises NoOptimumError if so, and otherwise still finds the optimum.",
        _average_cost,
    ),
    "stock_cost_increasing": Statement(
        "The cost of stock never falls as the stock grows",
        "More stock may cost less to hold, so prices need not rise through the cycle, and the best "
        "order may grow without limit.",
        _stock_cost,
    ),
    "stock_cost_convex": Statement(
        "The cost of stock is convex",
        "Noise may lower the cost of stock, and the conditions for the best order may have several "
        "roots. The solution's status says whether it is proved.",
        _stock_cost,
    ),
}
