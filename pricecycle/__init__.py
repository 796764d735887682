"""Set prices and stock together when demand is Brownian (Chen, Wu and Yao, 2006)."""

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
