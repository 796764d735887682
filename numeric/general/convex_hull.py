"""The best of finitely many points (μ, φ), for many slopes at once."""

from collections.abc import Sequence

import numpy as np

from pricecycle.numeric.arithmetic import Arithmetic, Array, Number


class Hull:
    """The upper convex hull of points, which maximises φ − yμ by binary search."""

    def __init__(self, points: Sequence[tuple[Number, Number]], arithmetic: Arithmetic) -> None:
        kept: list[int] = []
        slopes: list[Number] = []
        for index in sorted(range(len(points)), key=lambda i: (points[i][0], -points[i][1])):
            mu, phi = points[index]
            if kept and points[kept[-1]][0] == mu:
                continue
            while kept:
                slope = (phi - points[kept[-1]][1]) / (mu - points[kept[-1]][0])
                if not slopes or slope < slopes[-1]:
                    slopes.append(slope)
                    break
                kept.pop()
                slopes.pop()
            kept.append(index)
        #: The indices of the points on the hull, by falling μ.
        self.vertices = np.array(kept[::-1], dtype=int)
        self._slopes = np.array(slopes[::-1], dtype=arithmetic.dtype)
        self._mu, self._phi = (
            np.array([point[k] for point in points], dtype=arithmetic.dtype) for k in (0, 1)
        )
        self._allowance = 8 * arithmetic.unit

    def best(self, y: Array) -> Array:
        """Return the index of the best point for each y."""
        return self.vertices[np.searchsorted(self._slopes, y)]

    def upper(self, y: Array) -> Array:
        """Return the maximum, rounded up. Lowering y covers the rounding of μ and of slopes."""
        y = y - self._allowance * abs(y)
        index = self.best(y)
        phi = self._phi[index]
        return phi + self._allowance * abs(phi) - y * self._mu[index]


def convex_minorant(x: Sequence[Number], y: Sequence[Number], arithmetic: Arithmetic) -> Array:
    """Return the upper bounds `y` on a convex function at rising `x`, lowered to their chords."""
    at, bounds = (np.array(values, dtype=arithmetic.dtype) for values in (x, y))
    if len(at) < 3:
        return bounds
    kept = Hull(list(zip(at, -bounds, strict=True)), arithmetic).vertices[::-1]
    after = np.clip(np.searchsorted(kept, np.arange(len(at))), 1, len(kept) - 1)
    left, right = kept[after - 1], kept[after]
    share = (at - at[left]) / (at[right] - at[left])
    chords = bounds[left] + (bounds[right] - bounds[left]) * share
    return np.minimum(
        bounds, chords + (abs(bounds[left]) + abs(bounds[right])) * 8 * arithmetic.unit
    )
