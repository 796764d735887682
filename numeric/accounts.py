"""Splits what a policy earns into revenue and each kind of cost."""

from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np
import sympy as sp

from pricecycle.numeric.arithmetic import Arithmetic
from pricecycle.numeric.compiler import compiled
from pricecycle.numeric.problem import Outcome
from pricecycle.symbolic import economics
from pricecycle.symbolic.economics import END_STOCK, QUANTITY, Period
from pricecycle.symbolic.form import Form
from pricecycle.symbolic.notation import LEVEL, PRICE, RATE

PARTS = ("revenue", "ordering_cost", "holding_cost", "backorder_cost", "noise_cost")


def stable_period(form: Form) -> Period:
    """The period that a form's objective is made of, written so that it does not cancel."""
    if form.discount_rate is not None:
        return economics.stable_discounted_period()
    if form.backorder_cost is not None:
        return economics.backorder_period(noisy=form.volatility != 0)
    return economics.average_period()


def profit_parts(form: Form, values: Sequence[Any], outcome: Outcome) -> dict[str, Any]:
    """`PARTS`, for `values` of the form's parameters in the outcome's arithmetic."""
    periods, order = (bind(*values) for bind in _compiled(form, outcome.arithmetic))
    *flows, duration, survival = periods(
        outcome.prices, outcome.rates, outcome.quantities, outcome.ends
    )
    blank = outcome.ends * 0
    if form.discount_rate is None:
        total: Any = np.add.reduce
        length = total(duration)
    else:
        reached = np.concatenate([[1], np.cumprod(survival[:-1])])

        def total(flow: Any) -> Any:
            return np.add.reduce(reached * flow)

        length = total(duration) * order(outcome.level)[1]
    revenue, holding, backlog, noise = (total(flow + blank) / length for flow in flows)
    ordering = order(outcome.level - outcome.reorder_point)[0] / length
    return dict(zip(PARTS, (revenue, ordering, holding, backlog, noise), strict=True))


@lru_cache(maxsize=128)
def _compiled(form: Form, arithmetic: Arithmetic) -> tuple[Any, Any]:
    period = stable_period(form)
    calm = stable_period(replace(form, volatility=sp.S.Zero)).stock_cost
    calm = calm.xreplace({economics.VOLATILITY: sp.S.Zero})
    holding, noise = calm.xreplace({economics.BACKORDER: sp.S.Zero}), period.stock_cost - calm
    if form.extension is None:
        noise = sp.expand(noise)
    parts = (period.revenue, holding, calm - holding, noise, period.duration, period.survival)
    options = form.parameters, arithmetic
    return (
        compiled(
            tuple(map(form.in_rate, parts)),
            (PRICE, RATE, QUANTITY, END_STOCK),
            *options,
            broadcast=False,
        ),
        compiled(
            (form.order_cost, form.discount_rate or sp.S.One), (LEVEL,), *options, broadcast=False
        ),
    )
