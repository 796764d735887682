"""The modules and classes that released pickles name, and where they are now."""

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


class _Alias(ModuleType):
    """An old module, which imports the new one when a name is looked up in it."""

    def __getattr__(self, name: str) -> object:
        new = RENAMED.get(self.__name__.removeprefix("pricecycle."))
        if new is None or name.startswith("__"):
            raise AttributeError(name)
        return getattr(import_module(f"pricecycle.{new}"), name)


def register() -> None:
    """Make the old names importable."""
    packages = {old.rpartition(".")[0] for old in RENAMED} - {"", "results"}  # These still exist.
    for old in (*packages, *RENAMED):
        sys.modules[f"pricecycle.{old}"] = _Alias(f"pricecycle.{old}")
