"""What a name means in the formula of one field: a variable, a constant or a parameter."""

from collections.abc import Collection
from dataclasses import dataclass

import sympy as sp

from pricecycle.symbolic.errors import ModelError
from pricecycle.symbolic.expressions.at_zero import UNSIGNED
from pricecycle.symbolic.notation import LEVEL, ON_HAND, VARIABLES, parameter

CONSTANTS = {"e": sp.E, "pi": sp.pi, "π": sp.pi, "True": sp.true, "true": sp.true}


@dataclass(frozen=True)
class Scope:
    """The names of one field: its `variable`, those in `also`, and the parameters `given` values.

    The variable `unsigned`, if there is one, is not taken as positive.
    """

    variable: sp.Symbol | None
    given: Collection[str]
    unsigned: sp.Symbol | None = None
    also: tuple[sp.Symbol, ...] = ()

    def is_variable(self, name: str) -> bool:
        return self.variable is not None and self.variable == VARIABLES.get(
            name, ON_HAND if name == ON_HAND.name else None
        )

    def meaning(self, name: str) -> sp.Basic:
        meant = self._meaning(name)
        return UNSIGNED if meant == self.unsigned else meant

    def _meaning(self, name: str) -> sp.Basic:
        if self.is_variable(name):
            return self.variable
        if name in self.given:
            return parameter(name)
        if name in CONSTANTS:
            return CONSTANTS[name]
        if VARIABLES.get(name) in self.also:
            return VARIABLES[name]
        if name in VARIABLES:
            variables = ", ".join(str(x) for x in (self.variable, *self.also) if x)
            allowed = f"{variables} and parameters" if variables else "parameters"
            raise ModelError(
                f"this formula may depend on {allowed} alone. "
                f"If {name} is a parameter here, give it a value."
            )
        if name.lower() in ("inf", "infinity", "oo", "nan"):
            raise ModelError(f"{name} is not a finite number.")
        return parameter(name)

    def step(self, head: type[sp.Function], argument: sp.Expr) -> sp.Expr:
        if self.variable != LEVEL:
            raise ModelError("ceil and floor may stand in order_cost alone.")
        return head(argument)

    def abstract(self, name: str) -> sp.Expr:
        return sp.Function(VARIABLES[name].name if name in VARIABLES else name, real=True)(
            self.variable
        )
