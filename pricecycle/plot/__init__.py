"""Plots. Each takes an optional Matplotlib `ax`, and returns the axes on which it drew.

Calls on the same axes get different colours and dashes. Matplotlib is imported at the first call.

The plots are in `policies`, `curves`, `landscapes`, `sweeps` and `fits`. Start with `canvas`, whose
axes and styles they share. `sampling` evaluates formulas, and `tracing` finds the jumps in a line.
"""

from pricecycle.plot.canvas import panels
from pricecycle.plot.curves import demand
from pricecycle.plot.fits import decision, fit
from pricecycle.plot.landscapes import landscape
from pricecycle.plot.policies import path, schedule
from pricecycle.plot.sweeps import gain, heatmap, sweep

__all__ = [
    "decision",
    "demand",
    "fit",
    "gain",
    "heatmap",
    "landscape",
    "panels",
    "path",
    "schedule",
    "sweep",
]
