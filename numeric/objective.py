"""The paper's (4), (6) and (10), for every solver of the base model.

`symbolic/economics.py` states the structure that they come from, and a test derives them from it.
`hw` is h·w_n, with periods along some axis, and `mean` averages over that axis.
"""

from collections.abc import Callable

from pricecycle.numeric.arithmetic import Array


def average_profit(mean_phi: Array, mean_mu: Array, a: Array, S: Array, held: Array) -> Array:
    """Return the average profit V by (4), where `held` is the result of `holding_slope`."""
    return (mean_phi - a - S * held) / mean_mu


def holding_slope(hw: Array, mu: Array, mean: Callable[[Array], Array]) -> Array:
    """Return the holding cost of a unit sold, for each unit of S.

    By (6), it is −a′(S) at the best S.
    """
    return mean(hw * mu)


def time_cost(hw: Array, S: Array, V: Array) -> Array:
    """Return y = hSw_n + V, the cost of time in a period.

    By (10), it is φ′(μ_n) at the best price.
    """
    return hw * S + V
