"""Set prices and stock together when demand is Brownian (Chen, Wu and Yao, 2006)."""

import typing as _typing
from importlib import import_module as _import_module
from pathlib import Path as _Path

# Git on Windows writes the links to numeric/ and symbolic/ as text, and an sdist has none.
if not (_Path(__file__).parent / "symbolic").is_dir():
    __path__.append(str(_Path(__file__).parents[1]))

from pricecycle import demand
from pricecycle.model import Model
from pricecycle.renamed import register as _register
from pricecycle.results.gain import PricingGain
from pricecycle.results.simulation import Simulation
from pricecycle.results.solution import Solution
from pricecycle.symbolic.errors import ModelError, NoOptimumError, PricecycleError
from pricecycle.version import __version__ as __version__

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

# What a solve does not need is imported at its first use, so that a command starts sooner.
_LAZY = {
    "Check": "results.checks",
    "Checks": "results.checks",
    "Decision": "fitting.decision",
    "Derivation": "analysis.compiling",
    "Fit": "fitting.fit",
    "Solutions": "results.solutions",
    "check": "analysis.vetting",
    "fit": "fitting.fit",
    "latex": "display.formula",
    "plot": "plot",
}

if _typing.TYPE_CHECKING:
    from pricecycle import plot
    from pricecycle.analysis.compiling import Derivation
    from pricecycle.analysis.vetting import check
    from pricecycle.display.formula import latex
    from pricecycle.fitting.decision import Decision
    from pricecycle.fitting.fit import Fit, fit
    from pricecycle.results.checks import Check, Checks
    from pricecycle.results.solutions import Solutions
else:
    _PUBLIC = globals().pop("__all__")

    def __getattr__(name: str) -> object:
        if name == "__all__":  # Tools that list the names expect them in the module's dictionary.
            for lazy in _LAZY:
                __getattr__(lazy)
            return globals().setdefault(name, _PUBLIC)
        if name not in _LAZY:
            raise AttributeError(f"module 'pricecycle' has no attribute {name!r}")
        module = _import_module(f"pricecycle.{_LAZY[name]}")
        found = module if name == _LAZY[name] else getattr(module, name)
        return globals().setdefault(name, found)

    def __dir__() -> list[str]:
        __getattr__("__all__")
        return sorted(globals())


_register()
