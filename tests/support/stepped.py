"""Feedback policies with one price in each thin cell, valued backwards from far above S.

Nothing here shares a formula with the package. In a cell, the marginal value of stock solves a
linear equation with constant coefficients, so every figure is exact for the stepped policy.
"""

import numpy as np


def mesh(bottom, top, marks, cells=400, above=300):
    """Falling edges, from far above `top` down to `bottom`, with 0 and `marks` among them."""
    far = top + (top - bottom) * np.expm1(np.linspace(0, 4, above))
    edges = np.union1d(np.linspace(bottom, top, cells + 1), [*far, 0, *marks])
    return edges[::-1]


def worth(edges, offers, profit, h, b):
    """What selling from each edge down to the last earns, less `profit` for the time it takes.

    `offers` gives each cell its rows of price, rate and volatility. The best of them is charged.
    """
    w, areas = None, []
    for high, low, (price, rate, sigma) in zip(edges[:-1], edges[1:], offers, strict=True):
        m, slope = np.maximum(sigma**2 / rate / 2, 1e-200), h if low >= 0 else -b
        at_high, at_low = (price - (profit + slope * (x + m)) / rate for x in (high, low))
        surprise, settled = 0 if w is None else w - at_high, -np.expm1((low - high) / m)
        values = at_low + surprise * (1 - settled)
        best = np.argmax(values)
        w = values[best]
        areas.append(((at_high + at_low) / 2 * (high - low) + surprise * m * settled)[best])
    return dict(zip(edges, np.append(np.cumsum(areas[::-1])[::-1], 0), strict=True))
