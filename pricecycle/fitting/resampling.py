"""Refits to resampled blocks of periods.

Each run of consecutive periods, on a circle, gets a random weight with a gamma distribution: the
Bayesian form (Rubin, 1981) of the block bootstrap (Künsch, 1989). No period drops out altogether,
so a rare promotion can be fitted in every draw. Plain blocks give intervals that are too short, so
the weights' variance is raised until the price effect has its corrected variance, with Student's
allowance for the small number of blocks.
"""

from dataclasses import replace

import numpy as np

from pricecycle.fitting.estimation import Estimate
from pricecycle.fitting.instruments import reweighted
from pricecycle.fitting.persistence import block_sums, block_variance
from pricecycle.inputs.columns import Array
from pricecycle.symbolic.errors import ModelError

LEVEL = 0.9

_FEWEST_PERIODS = 10
_FEWEST_TELLING = 3.5
_FEWEST_BLOCKS = 2
_TOLERANCE = 1e-6
_CELLS_AT_ONCE = 2**20


def price_weights(estimate: Estimate) -> Array:
    """Return how much each period's noise adds to the variance of the price effect."""
    return (estimate.price_effect[1] @ estimate.influence) ** 2 * estimate.information


def telling_periods(estimate: Estimate) -> float:
    """Return the number of periods that the price effect rests on: Kish's (1965) effective size."""
    shares = price_weights(estimate)
    return float(shares.sum() ** 2 / (shares @ shares))


def critical_value(estimate: Estimate) -> float:
    """Return Student's t for an interval of the price effect."""
    from scipy.special import stdtrit  # Slow to import.

    size = len(estimate.rate)
    freedom = min(size - len(estimate.mean), 1.5 * size / estimate.block)
    return float(stdtrit(freedom, (1 + LEVEL) / 2))


@np.errstate(all="ignore")
def resample(estimate: Estimate, draws: int, random: "np.random.Generator") -> dict[str, Array]:
    """Return each parameter's value in each draw, or NaN where a refit does not settle."""
    require_enough_periods(estimate)
    equations, size, block = estimate.equations, len(estimate.rate), estimate.block
    shape = 1 / (block * _inflation(estimate))
    at_once = max(1, _CELLS_AT_ONCE // (size * len(estimate.mean)))
    parts = []
    for done in range(0, draws, at_once):
        count = min(at_once, draws - done)
        weights = block_sums(random.gamma(shape, size=(count, size)), block)
        weights = np.maximum(weights / weights.mean(axis=1, keepdims=True), 1e-6)
        mean, noise = np.tile(estimate.mean, (count, 1)), np.tile(estimate.noise, (count, 1))
        drawn = replace(equations, periods=reweighted(equations.periods, weights))
        mean, noise, settled = drawn.solve(mean, noise, weights, _TOLERANCE)
        values = np.c_[mean[:, : len(equations.demand.symbols)], noise]
        parts.append(np.where(settled[:, None], values, np.nan))
    names = equations.demand.names + equations.volatility.names
    return dict(zip(names, np.concatenate(parts).T, strict=True))


def require_enough_periods(estimate: Estimate) -> None:
    """Refuse sales whose uncertainty resampling cannot judge."""
    size, needed = len(estimate.rate), max(_FEWEST_PERIODS, 3 * len(estimate.mean))
    if size < needed:
        raise ModelError(
            f"sales: too few periods to judge the uncertainty: {size}, and {needed} are needed."
        )
    if (telling := telling_periods(estimate)) < _FEWEST_TELLING:
        raise ModelError(
            f"sales: too few changes of price: their effect rests on about {telling:.0f} of the "
            f"{size:,} periods, so its uncertainty cannot be judged. Vary the price more often."
        )


def _inflation(estimate: Estimate) -> float:
    """Return the factor by which the variance of the weights is raised."""
    from scipy.special import ndtri

    size, gradient = len(estimate.rate), estimate.price_effect[1]
    plain = block_variance(estimate.terms(gradient), estimate.block)
    wanted = estimate.variance(gradient) * (critical_value(estimate) / ndtri((1 + LEVEL) / 2)) ** 2
    # Normalising the weights takes a share of their variance, which is given back here.
    blocks = size / estimate.block * (plain / wanted if plain > 0 else 1) - 1
    return size / estimate.block / max(blocks, _FEWEST_BLOCKS)
