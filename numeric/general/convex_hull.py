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
        self._index = np.array(kept[::-1], dtype=int)
        self._slopes = np.array(slopes[::-1], dtype=arithmetic.dtype)
        self._mu, self._phi = (
            np.array([point[k] for point in points], dtype=arithmetic.dtype) for k in (0, 1)
        )
        self._allowance = 8 * arithmetic.unit

    def best(self, y: Array) -> Array:
        """The index of the best point for each y."""
        return self._index[np.searchsorted(self._slopes, y)]

    def upper(self, y: Array) -> Array:
        """The maximum, rounded up. Lowering y covers the rounding of μ and of slopes."""
        y = y - self._allowance * abs(y)
        index = self.best(y)
        phi = self._phi[index]
        return phi + self._allowance * abs(phi) - y * self._mu[index]
