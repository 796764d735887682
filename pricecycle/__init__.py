"""Set prices and stock together when demand is Brownian (Chen, Wu and Yao, 2006)."""

from pathlib import Path as _Path

# Git on Windows writes the links to numeric/ and symbolic/ as text, and an sdist has none.
if not (_Path(__file__).parent / "symbolic").is_dir():
    __path__.append(str(_Path(__file__).parents[1]))

from pricecycle import demand, plot
from pricecycle.analysis.compiling import Derivation
from pricecycle.analysis.vetting import check
from pricecycle.display.formula import latex
from pricecycle.fitting.fit import Fit, fit
from pricecycle.model import Model
from pricecycle.renamed import register as _register
from pricecycle.results.checks import Check, Checks
from pricecycle.results.decision import Decision
from pricecycle.results.gain import PricingGain
from pricecycle.results.simulation import Simulation
from pricecycle.results.solution import Solution
from pricecycle.results.solutions import Solutions
from pricecycle.symbolic.errors import ModelError, NoOptimumError, PricecycleError
from pricecycle.version import __version__ as __version__

_register()

__all__ = [
    "Check",
    "Checks",
    "Decision",
    "Derivation",
    "Fit",
    "Model",
    "ModelError",
    "NoOptimumError",
    "PricecycleError",
    "PricingGain",
    "Simulation",
    "Solution",
    "Solutions",
    "check",
    "demand",
    "fit",
    "latex",
    "plot",
]
