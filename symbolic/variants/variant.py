"""The record of one optional field of a model, and of how it changes the cycle."""

from collections.abc import Callable
from dataclasses import dataclass

import sympy as sp
from sympy.logic.boolalg import Boolean

from pricecycle.symbolic.errors import ModelError
from pricecycle.symbolic.variants.cycle import Cycle


@dataclass(frozen=True)
class Allowed:
    """The values that a field may have. `words` completes the sentence "It must be ...".

    `condition` takes a formula, a float or an array of floats.
    """

    words: str
    condition: Callable[[sp.Expr], Boolean]

    def rules_out(self, value: sp.Expr) -> bool:
        """Tell whether a value, or a formula for all values of its symbols, is not allowed."""
        if (
            value.is_Rational
            and 0 < value.p < value.q * 10**9
            and self.condition(value.p / value.q)
        ):
            return False  # The usual case, without SymPy's slow comparison.
        return value.is_extended_real is False or self.condition(value) is sp.false


POSITIVE = Allowed("positive", lambda value: value > 0)
NOT_NEGATIVE = Allowed("0 or more", lambda value: value >= 0)


@dataclass(frozen=True)
class Variant:
    """An optional field. It is an argument of `Model`, a key of model files and a command's option.

    Attributes:
        name: The field's name.
        title: Its heading in tables.
        meaning: A phrase that says what it is, for documents and help.
        change: Takes a cycle and the field's formula, and returns the changed cycle. It is not
            called for the formula 0, unless `zero_counts`.
        allowed: The values that the field may have, or None if any formula will do.
        remedy: A sentence that helps with a value that is not allowed.
        variable: What the formula may depend on, beside parameters.
        needs: Other fields, of which one must be given with it.
        excludes: Other fields, with which the formula for a period does not cover it.
        zero_counts: Whether the value 0 differs from leaving the field out.
        statement: The sentence that states it in a derivation, with {} for its formula and {x} for
            the stock. Without one, that sentence is made from `meaning`.
    """

    name: str
    title: str
    meaning: str
    change: Callable[[Cycle, sp.Expr], Cycle]
    allowed: Allowed | None = NOT_NEGATIVE
    remedy: str = ""
    variable: sp.Symbol | None = None
    needs: tuple[str, ...] = ()
    excludes: tuple[str, ...] = ()
    zero_counts: bool = False
    statement: str = ""

    def applied(self, cycle: Cycle, formula: sp.Expr) -> Cycle:
        """Return the changed cycle, and refuse a cost that the solvers would misread."""
        changed = self.change(cycle, formula)
        faults = [flow.fault() for flow in changed.flows if flow not in cycle.flows]
        for fault in filter(None, faults + [cost.fault() for cost in changed.lump_costs]):
            raise ModelError(f"{self.name}: {fault}.")
        return changed

    @property
    def sentence(self) -> str:
        return self.statement or f"{self.meaning[:1].upper()}{self.meaning[1:]} is {{}}."
