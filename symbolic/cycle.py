"""The structure of an order cycle in the base model, which the solvers and the bounds rely on.

A period that sells q units around the mean stock x lasts qμ, and earns q[φ(μ) − hxμ]. So a cycle of
N equal segments, whose mean stocks are Sw_n, earns

    V = Σ [φ(μ_n) − hSw_nμ_n − a(S)] / Σ μ_n    (4)

per unit of time. φ, μ and h are all read off the period in `economics`.
"""

from functools import cache

import sympy as sp

from pricecycle.symbolic import economics
from pricecycle.symbolic.economics import END_STOCK, QUANTITY, STOCK


@cache
def unit_profit() -> sp.Expr:
    """Return the profit on a unit, in a period whose mean stock is `STOCK`."""
    centred = economics.average_period().profit.xreplace({END_STOCK: STOCK - QUANTITY / 2})
    return sp.expand_mul(centred / QUANTITY)


@cache
def holding_rate() -> sp.Expr:
    """Return the h of (4): what one more unit of mean stock costs for a unit of time."""
    return -unit_profit().diff(STOCK) / economics.unit_time()


def structured_period() -> tuple[sp.Expr, sp.Expr]:
    """Return the profit and the duration that (4) takes a period to have."""
    mu, mean_stock = economics.unit_time(), END_STOCK + QUANTITY / 2
    profit = QUANTITY * (economics.unit_margin() - holding_rate() * mean_stock * mu)
    return profit, QUANTITY * mu
