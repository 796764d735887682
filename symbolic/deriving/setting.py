"""A model as derivations see it: its parameters are symbols, of which only the signs are used."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import sympy as sp
from sympy.logic.boolalg import Boolean

from pricecycle.symbolic.deriving.coordinates import (
    Coordinate,
    X,
    coordinate,
    typed_coordinate,
    without_floor,
)
from pricecycle.symbolic.deriving.inversion import inverse_curve
from pricecycle.symbolic.errors import ModelError
from pricecycle.symbolic.form import Form, Instance
from pricecycle.symbolic.formulas.calculus import put
from pricecycle.symbolic.formulas.functions import KINKED
from pricecycle.symbolic.notation import parameter
from pricecycle.symbolic.proving.proofs import STEPS, prove_sign


@dataclass(frozen=True)
class Setting:
    """`signs` write each parameter that is not positive in terms of one that is."""

    form: Form
    inverse: sp.Expr | None
    signs: tuple[tuple[sp.Symbol, sp.Expr], ...]

    @staticmethod
    def of(instance: Instance) -> "Setting":
        form = replace(instance.signed, curve=without_floor(instance.signed.curve))
        if form.backorder_cost is not None and instance.valued.volatility == 0:
            form = replace(form, volatility=sp.S.Zero)  # The general formulas divide by it.
        values = tuple(
            (s, instance.values[s.name]) for s in form.parameters if s.name in instance.values
        )
        signs = tuple(
            (symbol, sp.sign(value) * parameter(symbol.name, positive=True))
            for symbol, value in values
            if not symbol.is_positive
        )
        return Setting(form, inverse_curve(form, values), signs)

    @cached_property
    def typed(self) -> Coordinate:
        return typed_coordinate(self.form)

    @cached_property
    def natural(self) -> Coordinate:
        """In μ, as in the paper, unless that takes an inverse that is not elementary."""
        found = coordinate(self.form, "mu", self.inverse)
        return self.typed if found is None or found.price.has(sp.LambertW, sp.erfinv) else found

    def along(self, kind: str) -> Coordinate:
        if (found := coordinate(self.form, kind, self.inverse)) is None:
            raise ModelError(
                f"variable={kind!r} needs the inverse of {self.form.curve_field}, and no closed "
                "form was found for it. Leave variable out."
            )
        return found

    def sign(
        self,
        expr: sp.Expr,
        *,
        on_curve: bool = True,
        given: Sequence[Boolean] = (),
        steps: int = STEPS,
    ) -> int | None:
        """The sign that `expr` never goes against, if proved: 1, -1, or 0 where it vanishes.

        `X` is the typed variable within its range or, unless `on_curve`, any positive number.
        """
        signs = dict(self.signs)
        try:
            form = self.form.substituted(signs)
            expr, given = put(expr, signs), [put(condition, signs) for condition in given]
            if expr == 0:
                return 0
            if on_curve and form.curve.has(*KINKED):  # Its cases multiply, and seldom agree.
                return None
            if on_curve:
                found = prove_sign(put(expr, {X: form.variable}), form, given=given, steps=steps)
            else:
                found = prove_sign(expr, variable=X, given=[*given, *form.assume], steps=steps)
        except ModelError:
            return None
        return found.sign if found else None
