"""Ticks that are written in full, and never run into one another. This module loads Matplotlib."""

from collections.abc import Sequence

from matplotlib import rcParams
from matplotlib.axis import XAxis
from matplotlib.font_manager import FontProperties
from matplotlib.ticker import MaxNLocator

from pricecycle.display.numerals import numeral

_DIGIT = 0.62  # In ems.


def tick_label(value: float, _position: float | None = None) -> str:
    """Write a tick's number in full, since an offset in the corner is easily missed."""
    return numeral(float(value), 10).replace("-", "−")


class FittingLocator(MaxNLocator):
    """Puts ticks at round numbers, as many as have room for their labels."""

    def tick_values(self, vmin: float, vmax: float) -> Sequence[float]:
        for bins in range(7, 0, -1):
            steps = [1, 2, 5, 10] if bins > 2 else [1, 2, 3, 4, 5, 10]
            self.set_params(nbins=bins, steps=steps, min_n_ticks=3 if bins > 4 else 2)
            ticks = super().tick_values(vmin, vmax)
            if self._fit(ticks, abs(vmax - vmin)):
                break
        return ticks

    def _fit(self, ticks: Sequence[float], span: float) -> bool:
        if not isinstance(self.axis, XAxis) or len(ticks) < 2:
            return True
        points = 72 * self.axis.axes.bbox.width / self.axis.axes.figure.dpi
        em = FontProperties(size=rcParams["xtick.labelsize"]).get_size_in_points()
        needed = em * (_DIGIT * max(len(tick_label(tick)) for tick in ticks) + 0.5)
        return needed * span <= points * abs(ticks[1] - ticks[0])
