"""Estimates the variance of a sum whose terms persist from one period to the next."""

import numpy as np

from pricecycle.inputs.columns import Array

_MOST_CORRELATION = 0.95
_FEWEST_BLOCKS = 6


def correlation(series: Array) -> float:
    """Return the lag-1 correlation, with Kendall's (1954) correction for bias, and at least 0."""
    centred = series - series.mean()
    if not (squares := centred @ centred) > 0:
        return 0.0
    found = centred[1:] @ centred[:-1] / squares
    return float(np.clip(found + (1 + 3 * found) / len(series), 0, _MOST_CORRELATION))


def variance_inflation(weights: Array, noise: Array) -> float:
    """Return the factor by which AR(1) `noise` enlarges the variance of its weighted sum."""
    size = float(weights @ weights)
    smoothness = max(0.0, float(weights[1:] @ weights[:-1]) / size) if size else 0.0
    rho = smoothness * correlation(noise)
    return (1 + rho) / (1 - rho)


def block_length(*series: Array) -> int:
    """Return Andrews's (1991) bandwidth for Bartlett's kernel, for the most persistent series."""
    size, rho = len(series[0]), max(map(correlation, series))
    length = (1.5 * size * (2 * rho / (1 - rho**2)) ** 2) ** (1 / 3)
    return max(1, min(round(length), size // _FEWEST_BLOCKS))


def block_sums(series: Array, length: int) -> Array:
    """Return the sum of each run of `length` along the last axis, which is taken as a circle."""
    running = np.cumsum(np.concatenate([series[..., -length:], series], axis=-1), axis=-1)
    return running[..., length:] - running[..., :-length]


def block_variance(series: Array, length: int) -> float:
    """Return the variance of the sum over resampled blocks: Newey and West's, on a circle."""
    return float((block_sums(series - series.mean(), length) ** 2).sum() / length)


def long_run_variance(series: Array, length: int) -> float:
    """Return `block_variance`, enlarged by what blocks of that length miss of an AR(1) series."""
    rho, lags = correlation(series), np.arange(1, length)
    seen = (1 + 2 * ((1 - lags / length) * rho**lags).sum()) * (1 - rho) / (1 + rho)
    return block_variance(series, length) / float(seen) / (1 - length / len(series))
