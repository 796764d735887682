"""Set prices and stock together when demand is Brownian (Chen, Wu and Yao, 2006)."""

from pathlib import Path as _Path

# Git on Windows writes the links to numeric/ and symbolic/ as text, and an sdist has none.
if not (_Path(__file__).parent / "symbolic").is_dir():
    __path__.append(str(_Path(__file__).parents[1]))

from pricecycle import demand, plot
from pricecycle.batch import Solutions
from pricecycle.checks import Check, Checks
from pricecycle.derivation import Derivation
from pricecycle.gain import PricingGain
from pricecycle.model import Model
from pricecycle.simulation import Simulation
from pricecycle.solution import Solution
from pricecycle.symbolic.errors import ModelError, NoOptimumError, PricecycleError

__all__ = [
    "Check",
    "Checks",
    "Derivation",
    "Model",
    "ModelError",
    "NoOptimumError",
    "PricecycleError",
    "PricingGain",
    "Simulation",
    "Solution",
    "Solutions",
    "demand",
    "plot",
]
