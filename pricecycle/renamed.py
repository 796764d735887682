"""Stand-ins for modules: those that released pickles name, and those that are imported late."""

import sys
from importlib import import_module
from types import ModuleType

RENAMED = {
    "batch": "results.solutions",
    "checks": "results.checks",
    "derivation": "analysis.compiling",
    "gain": "results.gain",
    "iterates": "results.iterates",
    "rivals": "results.local_optima",
    "sensitivity": "results.sensitivity",
    "sequential": "results.sequential",
    "simulation": "results.simulation",
    "solution": "results.solution",
    "solving": "analysis.solving",
    "results.decision": "fitting.decision",
    "numeric.careful.fractional": "results.iterates",
    "symbolic.deriving.statics": "symbolic.derivation.statics",
    "symbolic.formulas.exact": "symbolic.expressions.exact",
    "symbolic.proving.relations": "symbolic.prover.relations",
    "symbolic.rigorous.computed": "symbolic.intervals.computed",
    "symbolic.rigorous.infimum": "symbolic.intervals.infimum",
}


class LazyModule(ModuleType):
    """Stands for one of the package's modules, and imports it when a name is looked up in it."""

    def __init__(self, name: str, target: str | None = None) -> None:
        super().__init__(f"pricecycle.{name}")
        self._target = target or name

    def __getattr__(self, name: str) -> object:
        if name.startswith("__"):
            raise AttributeError(name)
        return getattr(import_module(f"pricecycle.{self._target}"), name)


def register() -> None:
    """Make the old names importable."""
    packages = {old.rpartition(".")[0] for old in RENAMED} - {"", "results"}  # These still exist.
    for old in packages:
        sys.modules[f"pricecycle.{old}"] = ModuleType(f"pricecycle.{old}")
    for old, new in RENAMED.items():
        sys.modules[f"pricecycle.{old}"] = LazyModule(old, new)
