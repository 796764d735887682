"""Quadrature for whole arrays of integrals, in floats or mpmath.

A Gauss rule is tried first. Where the integrand is not resolved by it, a double-exponential rule is
refined until it settles. That copes with singular ends and with thin layers at them.
"""

import math
from collections.abc import Callable
from functools import lru_cache

import numpy as np
from flint import arb

from pricecycle.numeric.arithmetic import ROUGH, Arithmetic, Array
from pricecycle.symbolic.intervals.balls import precision

#: Takes the variable of integration, and then the other symbols' values.
Integrand = Callable[..., tuple[Array]]

_ROUGH_NODES = 4
_FIRST_LEVEL, _FURTHER_LEVELS = 2, 5
_CELLS_AT_ONCE = 60_000


def integral(
    integrand: Integrand, arithmetic: Arithmetic, low: Array, high: Array | None, *others: Array
) -> Array:
    """Return the integrals from `low` to `high`, or to infinity if that is None.

    An integral to infinity whose integrand does not die out is NaN.
    """
    width = 1 if high is None else high - low
    shape = np.broadcast_shapes(*map(np.shape, (low, width, *others)))
    if arithmetic is ROUGH:
        nodes, weights = _rough_rule(high is None)
        return width * np.tensordot(
            weights, _values(integrand, nodes, low, width, others, shape), 1
        )
    result = np.zeros(shape, dtype=arithmetic.dtype)
    pending = np.broadcast_to(width != 0, shape)
    if high is not None and pending.any():
        nodes, rules = _gauss_rule(arithmetic)
        values = _values(integrand, nodes, low, width, others, shape)
        total, *errors = np.tensordot(rules, values, 1)
        settled = abs(errors[0]) + abs(errors[1]) < arithmetic.unit**0.5 * abs(total)
        result, pending = np.where(pending, total * width, result), pending & ~np.array(settled)
    if pending.any():
        columns = [np.broadcast_to(a, shape)[pending] for a in (low, width, *others)]
        step = _CELLS_AT_ONCE // 60
        parts = [[a[k : k + step] for a in columns] for k in range(0, len(columns[0]), step)]
        found = (_refined(integrand, arithmetic, high is None, *part) for part in parts)
        result[pending] = np.concatenate(list(found))
    return result[()]


def _values(
    integrand: Integrand, nodes: Array, low: Array, width: Array, others: Array, shape: Array
) -> Array:
    """Return the integrand at the nodes, which run along a new first axis."""
    (values,) = integrand(nodes.reshape(-1, *[1] * len(shape)) * width + low, *others)
    return np.broadcast_to(values, (len(nodes), *shape))


def _refined(integrand: Integrand, arithmetic: Arithmetic, endless: bool, *columns: Array) -> Array:
    """Halve the step of a double-exponential rule, for the integrals that have not yet settled."""
    result = np.zeros(len(columns[0]), dtype=arithmetic.dtype)
    sizes, pending = result.copy(), np.arange(len(result))
    last_level = _FIRST_LEVEL + _FURTHER_LEVELS + int(math.log2(arithmetic.digits / 15))
    for level in range(_FIRST_LEVEL, last_level + 1):
        low, width, *others = (column[pending] for column in columns)
        nodes, weights = _double_exponential_rule(arithmetic, endless, level)
        terms = weights[:, None] * _values(integrand, nodes, low, width, others, pending.shape)
        # The outermost nodes may round onto a singular end. Their weight is negligible.
        faint = weights[:, None] < 1000 * arithmetic.unit
        terms = np.where(faint & ~arithmetic.finite(terms), 0, terms)
        before = result[pending]
        result[pending] = before / 2 + terms.sum(axis=0)
        sizes[pending] = sizes[pending] / 2 + abs(terms).sum(axis=0)
        if level == _FIRST_LEVEL:
            diverges = endless & (abs(terms[-1]) > arithmetic.unit**0.75 * sizes)
            result[diverges] = arithmetic.number(math.nan)
            continue
        pending = pending[abs(result[pending] - before) > arithmetic.unit**0.6 * sizes[pending]]
        if not len(pending):
            break
    return result * columns[1]


@lru_cache(maxsize=2)
def _rough_rule(endless: bool) -> tuple[Array, Array]:
    if endless:
        nodes, weights = np.polynomial.laguerre.laggauss(_ROUGH_NODES)
        return nodes, weights * np.exp(nodes)
    nodes, weights = np.polynomial.legendre.leggauss(_ROUGH_NODES)
    return (nodes + 1) / 2, weights / 2


@lru_cache(maxsize=32)
def _gauss_rule(arithmetic: Arithmetic) -> tuple[Array, Array]:
    """Return nodes in (0, 1), and three rows of weights.

    The first gives the integral. The others give the integrand's two highest Legendre coefficients,
    whose squares are about the rule's error.
    """
    count = max(12, arithmetic.digits * 3 // 4)
    with precision(arithmetic.ball_bits + 2 * count):
        roots = [arb.legendre_p_root(count, k, weight=True) for k in range(count)]
        nodes = arithmetic.array((x + 1) / 2 for x, _ in roots)
        degrees = (0, count - 2, count - 1)
        rules = [arithmetic.array(w * x.legendre_p(n) / 2 for x, w in roots) for n in degrees]
    return nodes, np.array(rules)


@lru_cache(maxsize=128)
def _double_exponential_rule(arithmetic: Arithmetic, endless: bool, level: int) -> Array:
    """Return the nodes and weights that a step of 2^−level adds, in (0, 1) or in (0, ∞)."""
    # The reach leaves room for an end at which the integrand grows like a power.
    reach = math.log(12 * arithmetic.digits)
    steps = np.arange(-int(reach * 2**level), int((reach + endless) * 2**level) + 1)
    added = steps if level == _FIRST_LEVEL else steps[steps % 2 == 1]
    t = arithmetic.array(added.tolist()) / 2**level
    exp = arithmetic.functions["exp"]
    if endless:
        nodes = exp(t - exp(-t))
        return nodes, nodes * (1 + exp(-t)) / 2**level
    odds = exp(exp(-t) - exp(t))
    return 1 / (1 + odds), (exp(t) + exp(-t)) / (odds + 2 + 1 / odds) / 2**level
