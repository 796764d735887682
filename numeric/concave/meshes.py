"""The fixed grids of the fast path, from the cheapest to the most thorough."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pricecycle.numeric.arithmetic import Array


@dataclass(frozen=True)
class Mesh:
    """Levels as multiples of S*. The first stands for the policy itself, and the second is S*.

    Each is checked against the tangent to a(S) at `inner`, its neighbour on the side of S*. Prices
    are sought for the lower level `aims`, and for the share `lifts` of the gap, so that they need
    not be found exactly. `octaves` are the grids for the first price, each around the best of the
    one before, and `steps` caps Newton's method.
    """

    levels: Array
    aims: Array
    shortfall: float
    lifts: Array
    inner: Array
    # The levels below S* come first, and those above it begin at this index.
    above: int
    octaves: tuple[Array, ...]
    steps: int


def aimed(levels: Array, shortfall: float) -> Array:
    """Lower the levels by less than the room under a(S), which is quadratic about S*."""
    return levels - shortfall * np.minimum((levels - 1) ** 2, levels)


def _mesh(above: Sequence[float], below: Sequence[float], per_octave: int, steps: int) -> Mesh:
    """Build a mesh from the logarithms of the levels on either side, listed outwards."""
    levels = np.exp([0, 0, *(-b for b in below), -math.inf, *above])
    inner = np.arange(-1, len(levels) - 1)
    first_above = len(below) + 3
    inner[[0, 1, first_above]] = 1
    lifts = np.full(len(levels), 0.7)
    lifts[0] = 0
    # A finer mesh serves flatter optima, which leave less room to miss by.
    shortfall = 0.02 / per_octave
    octaves = np.arange(-24, 24.01, 1 / per_octave), np.linspace(-1, 1, 17) / per_octave
    return Mesh(
        levels=levels,
        aims=aimed(levels, shortfall),
        shortfall=shortfall,
        lifts=lifts,
        inner=inner,
        above=first_above,
        octaves=octaves,
        steps=steps,
    )


_NEAR = [2.0**-k for k in (14, 11, 8, 5, 2)]
_CLOSE = [2.0**-k for k in range(18, 2, -1)] + [k / 4 for k in range(1, 9)]
_FINE = [*2.0 ** np.arange(-23, -3, 0.5), *np.arange(0.125, 3, 0.0625), *np.arange(3, 16, 0.5)]
MESHES = (
    _mesh([*_NEAR, 0.6, 1.1, 1.6], [*_NEAR, 0.9, 2], 1, 12),
    _mesh([*_CLOSE, *np.arange(2.5, 10, 0.5)], [*_CLOSE, 2.5, 3, 4, 5, 7], 4, 20),
    _mesh(_FINE, _FINE, 16, 60),
)
_MOST_RETRIED = 2_000_000


def meshes_for(count: int) -> list[Mesh]:
    """Return the first mesh, and those others that cost less to try than the general solver."""
    return [MESHES[0], *(m for m in MESHES[1:] if count * len(m.levels) * m.steps < _MOST_RETRIED)]
