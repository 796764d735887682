"""Models of the paper's kind that stand in for a variant, with its profit or with its breaks."""

from dataclasses import replace
from functools import lru_cache

import sympy as sp

from pricecycle.symbolic.errors import ModelError
from pricecycle.symbolic.expressions.exact import substitute
from pricecycle.symbolic.expressions.functions import KINKED
from pricecycle.symbolic.notation import LEVEL, PRICE, RATE
from pricecycle.symbolic.specification import Specification


@lru_cache(maxsize=256)
def paper_form(spec: Specification, count: int | float) -> Specification | None:
    """Return the paper's model in which every policy with `count` prices earns the same, if any.

    Only such a model reaches a solver that proves a bound. Its volatility may hold the price.
    """
    if not spec.departures:
        return replace(spec, optional=()) if spec.optional else spec
    if spec.decisions or (costs := spec.cycle.linear_costs) is None:
        return None
    h, running = costs
    if h.is_positive is False or running.is_negative:
        return None
    # Noise costs hσ²/2λ per unit of time, so a running cost acts as more of it.
    noise = sp.sqrt(spec.volatility**2 + 2 * running * RATE / h) if running else spec.volatility
    return _as_paper(spec, noise, total_order_cost(spec, count), h)


@lru_cache(maxsize=256)
def outline(spec: Specification, count: int | float) -> Specification:
    """Return a model of the paper's kind that has the same choices, and breaks at the same places.

    Its smooth pieces are those of the variant, and a policy that is rounded to the right side of
    its breaks is on the right side of the variant's. Where there is a `paper_form`, it is that.
    """
    if (form := paper_form(spec, count)) is not None:
        return form
    in_order, in_price = (sp.Add(*(k**2 for k in kinks)) for kinks in flow_kinks(spec))
    noise = sp.sqrt(spec.volatility**2 + in_price) if in_price != 0 else spec.volatility
    h = spec.holding_cost if spec.holding_cost.is_number and spec.holding_cost > 0 else sp.S.One
    return _as_paper(spec, noise, total_order_cost(spec, count) + in_order, h)


def total_order_cost(spec: Specification, count: int | float) -> sp.Expr:
    """Return all that an order costs, as a formula in the quantity ordered."""
    return spec.order_cost + spec.cycle.lump_total(count)


@lru_cache(maxsize=256)
def flow_kinks(spec: Specification) -> tuple[list[sp.Expr], list[sp.Expr]]:
    """Return the outermost kinked parts of the flows: those in S, and those in p or λ."""
    in_order: list[sp.Expr] = []
    in_price: list[sp.Expr] = []
    parts = sp.preorder_traversal([flow.rate for flow in spec.cycle.flows])
    for part in parts:
        if isinstance(part, KINKED) and part.has(LEVEL, PRICE, RATE):
            parts.skip()
            if part.has(LEVEL) and part.has(PRICE, RATE):
                raise ModelError(
                    "holding_cost: one min, max or Piecewise may not hold both S and p or lambda. "
                    "Write it as a product or a sum of two."
                )
            (in_order if part.has(LEVEL) else in_price).append(part)
    return in_order, in_price


def _as_paper(spec: Specification, noise: sp.Expr, cost: sp.Expr, h: sp.Expr) -> Specification:
    if spec.variable == RATE:
        noise = substitute(noise, {PRICE: spec.curve})
    return replace(spec, volatility=noise, order_cost=cost, holding_cost=h, optional=())
