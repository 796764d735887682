"""The result of `Model.derive`."""

import math
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache
from types import MappingProxyType
from typing import Any

import sympy as sp
from sympy.logic.boolalg import Boolean

from pricecycle.display.definitions import Term
from pricecycle.display.progress import activity
from pricecycle.display.report import Block, Displayed
from pricecycle.documents.exposition import Exposition, fault_notice
from pricecycle.inputs.definition import instance_of, own_symbols_of
from pricecycle.inputs.fields import number
from pricecycle.symbolic.derivation import curvature
from pricecycle.symbolic.derivation.closed_forms import at_values, closed_form_faults, closed_forms
from pricecycle.symbolic.derivation.coordinates import X
from pricecycle.symbolic.derivation.derived import Derived
from pricecycle.symbolic.derivation.glossary import Glossary
from pricecycle.symbolic.derivation.names import member
from pricecycle.symbolic.derivation.setting import Setting, samples_of, unforeseen
from pricecycle.symbolic.derivation.statics import Effect, effects
from pricecycle.symbolic.derivation.substitution import Substitution
from pricecycle.symbolic.errors import ModelError, quoted, suggestion
from pricecycle.symbolic.expressions.calculus import derivative, substitute_as_written
from pricecycle.symbolic.expressions.evaluation import with_product_code
from pricecycle.symbolic.expressions.own_symbols import OwnSymbols
from pricecycle.symbolic.notation import LEVEL
from pricecycle.symbolic.printing.readable import readable
from pricecycle.symbolic.specification import Instance

_shared = lru_cache(maxsize=64)(Derived)  # Models that differ in their values alone share one.


@dataclass(frozen=True, repr=False)
class DerivationRecord(Displayed):
    """The mathematics of one decision problem, as SymPy expressions.

    Parameters stay symbols: the user's own, or else under the user's names. Each attribute is
    worked out when it is first read. One that does not apply raises a `ModelError` that says why.

    Attributes:
        model: The model that was derived.
        n_prices: N: a number, "N" or `math.inf`.
        variable: What stands for each price: "mu", "rate" or "price".
        given: What is not chosen freely, if anything.
        segments: "equal" or "free".
        feedback: Whether the price follows the stock on hand. `objective` is then an expression
            that equals V at every stock level.
    """

    model: Any  # A `Model`, which is defined in a layer above this one.
    n_prices: int | float | str
    variable: str
    given: str | None
    segments: str
    feedback: bool = False
    _variable_was_given: bool = field(default=False, compare=False)

    @cached_property
    def _derived(self) -> Derived:
        setting = Setting.of(instance_of(self.model))
        count = self.n_prices if isinstance(self.n_prices, int) else None
        return _shared(
            setting=setting,
            coordinate=setting.along(self.variable),
            count=count,
            continuous=self.n_prices == math.inf,
            given=self.given,
            free=self.segments == "free",
            feedback=self.feedback,
        )

    @cached_property
    def _with_closed_forms(self) -> Derived:
        derived = at_values(self._derived, self.model.parameters)
        return _without(derived, closed_form_faults(derived, samples_of(instance_of(self.model))))

    @cached_property
    def _with_curvatures(self) -> Derived:
        derived, samples = self._with_closed_forms, samples_of(instance_of(self.model))
        if departures(self):
            return derived
        return _without(derived, curvature.curvature_faults(derived.setting, samples))

    @cached_property
    def _own_symbols(self) -> OwnSymbols:
        return own_symbols_of(self.model)

    def _returned(self, expr: sp.Basic) -> sp.Basic:
        """As the user gets it: in the user's own symbols, and fit for `sympy.lambdify`."""
        expr = self._own_symbols.restored(expr)
        return expr if self._derived.count else with_product_code(expr)

    @property
    def variables(self) -> tuple[sp.Expr, ...]:
        """S, one for each price, then any reorder point and free levels, less what is given."""
        return tuple(map(self._returned, self._derived.variables))

    @cached_property
    def objective(self) -> sp.Expr:
        """V: the profit per unit of time, or with a discount rate the present value."""
        with activity("Deriving"):
            return self._returned(self._derived.objective)

    @cached_property
    def gradient(self) -> tuple[sp.Expr, ...]:
        """Of the objective, in the order of `variables`. At a kink it is that of one side."""
        derived = self._differentiable("gradient")
        objective = derived.closed(derived.names.profit)
        with activity("Deriving"):
            return tuple(self._returned(derivative(objective, x)) for x in derived.variables)

    @cached_property
    def first_order_conditions(self) -> tuple[sp.Eq, ...]:
        """One for each of `variables`. They hold where no bound binds and no formula has a kink."""
        derived = self._derived
        equations = (e for condition in derived.conditions for _, e in derived.instances(condition))
        with activity("Deriving"):
            return tuple(self._returned(derived.closed(sp.Tuple(*map(readable, equations)))))

    @cached_property
    def hessian(self) -> sp.ImmutableMatrix:
        """Of the objective. For "N", the rows are S and period n, and the columns S and m."""
        with activity("Deriving"):
            return self._returned(self._differentiable("hessian").hessian)

    @cached_property
    def second_order_conditions(self) -> tuple[sp.Rel, ...]:
        """At a stationary point, these hold just if the Hessian is negative definite."""
        derived = self._base("second_order_conditions")
        n = derived.names.n
        periods = range(1, derived.count + 1) if derived.count else [n]
        return tuple(
            self._expanded(
                substitute_as_written(condition, {n: period})
                if n in condition.free_symbols
                else condition
            )
            for condition in derived.second_order
            for period in (periods if n in condition.free_symbols else [n])
        )

    @property
    def closed_forms(self) -> Mapping[str, sp.Eq]:
        """By name, those that exist: the inverse demand, the weighted EOQ (7) and others."""
        expand = self._derived.glossary.expand
        return MappingProxyType(
            {
                name: self._returned(
                    readable(
                        equation
                        if name.endswith(("demand", "feedback_price"))
                        else expand(equation)
                    )
                )
                for name, equation in closed_forms(self._with_closed_forms).items()
            }
        )

    @property
    def symbols(self) -> Mapping[str, sp.Expr]:
        """Each symbol in the expressions, by its name, to substitute for."""
        derived = self._derived
        names = derived.names
        found = [names.count, names.n, names.m, names.profit, names.level]
        for family in names.curve.values():
            found += [member(family, index) for index in (None, 1, "N")]
        parts = sp.Tuple(*derived.ratio, *self.closed_forms.values()).free_symbols
        found += [*sorted(parts, key=str), *derived.setting.spec.parameters]
        own = self._own_symbols
        return MappingProxyType({own.our_name(s): s for s in map(own.restored, found)})

    def substitute(
        self, expression: sp.Basic | Sequence[sp.Basic], /, **values: float | str | sp.Expr
    ) -> sp.Basic | tuple[sp.Basic, ...]:
        """An expression, or each of several, with exact values for its symbols, by name.

        The model's values fill in the other parameters. A value may be an expression, so
        `b=derivation.symbols["b"]` keeps b a symbol. An equation stays an equation.
        """
        several = isinstance(expression, list | tuple)
        expressions = [as_expression(e) for e in (expression if several else [expression])]
        exact = self._own_symbols.by_our_names({k: _exact(k, v) for k, v in values.items()})
        substitution = substitution_of(self)
        for name in substitution.unknown(exact, expressions):
            if name not in self.model.parameters and name not in self.symbols:
                raise ModelError(
                    f"substitute: the derivation has no symbol {quoted(name)}."
                    f"{suggestion(name, self.symbols)}"
                )
        found = [substitution.filled(e, {**self.model.parameters, **exact}) for e in expressions]
        if names := unforeseen(instance_of(self.model), exact):
            warnings.warn(
                f"substitute: the derivation did not allow for this value of {', '.join(names)}, "
                "so the result may be wrong. Derive again from model.with_parameters(...).",
                stacklevel=2,
            )
        return tuple(found) if several else found[0]

    @property
    def G1(self) -> sp.Expr:
        """inf (½μρ(1/μ))'' from `mu_1` to `mu_N`."""
        return self._least("G1", 0)

    @property
    def G2(self) -> sp.Expr:
        """inf −(p(1/μ))'' from `mu_1` to `mu_N`; from `p_1` to `p_N` if `variable` cannot be μ."""
        return self._least("G2", 1)

    @property
    def spread_bound(self) -> sp.Expr:
        """Lemma 2: where G > 0, μ rises by at most this from one period to the next."""
        return self._bound("spread_bound", curvature.spread_bound())

    @property
    def paper_bound(self) -> sp.Expr:
        """Theorems 2 and 3: where G > 0, this at the optimum is at least V_N − V_1."""
        return self._bound("paper_bound", curvature.paper_bound())

    @property
    def bound(self) -> sp.Expr:
        """Half of `paper_bound`, which is a bound too."""
        return self._bound("bound", curvature.gain_bound())

    @property
    def estimate(self) -> sp.Expr:
        """(15), to be taken at the single-price optimum, which is period 1's variable here."""
        derived = self._base("estimate")
        names = derived.names
        at_optimum = []
        for order, found in enumerate(curvature.curvatures(derived.setting)):
            family = names.curve[found.kind]
            at_optimum.append(
                substitute_as_written(derived.curvature(order)[0], {member(family): family[1]})
            )
        G = derived.setting.spec.in_rate(curvature.combined(*at_optimum))
        return self._expanded(derived.in_notation(curvature.gain_estimate(), names.mu[1], G))

    @property
    def comparative_statics(self) -> Mapping[tuple[str, str], Effect]:
        """For one price, by outcome ("profit", "order_up_to" or "price") and parameter name."""
        derived = self._base("comparative_statics")
        if derived.count != 1 or self.given == "menu":
            raise ModelError(
                "comparative_statics: signs are proved for one price that is not from a menu. "
                "Model.sensitivity gives the derivatives as numbers for any n_prices."
            )
        replacements = {X: member(derived.decision, 1), LEVEL: derived.names.level}
        return MappingProxyType(
            {
                (outcome, substitute_as_written(cause, replacements).name): replace(
                    effect,
                    derivative=self._returned(
                        substitute_as_written(effect.derivative, replacements)
                    ),
                )
                for (outcome, cause), effect in effects(
                    derived.setting, derived.coordinate, self.given
                ).items()
            }
        )

    def _expanded(self, expr: sp.Basic) -> sp.Basic:
        return self._returned(self._derived.glossary.expand(expr))

    def _differentiable(self, attribute: str) -> Derived:
        derived = self._derived
        coupled = derived.free or derived.setting.spec.discount_rate is not None
        if derived.continuous or (coupled and not derived.count):
            raise ModelError(f"{attribute}: for this problem it needs a whole number for n_prices.")
        return derived

    def _base(self, attribute: str) -> Derived:
        if options := departures(self):
            raise ModelError(
                f"{attribute} is derived for the base model only, and not with {options[0]}."
            )
        return self._derived

    def _least(self, attribute: str, order: int) -> sp.Expr:
        self._base(attribute)
        derived = self._with_curvatures
        names, least = derived.names, derived.curvature(order)[1]
        if self.variable != "price" and least.has(names.price):  # An inverse such as Lambert's W.
            least = Glossary(names, derived.setting.along("mu"), None, {}).expand(least)
        ends = {1: 1, names.count: "N"}
        members = {f[k]: member(f, e) for f in names.curve.values() for k, e in ends.items()}
        return self._returned(substitute_as_written(least, members))

    def _bound(self, attribute: str, generic: sp.Expr) -> sp.Expr:
        self._base(attribute)
        derived = self._with_curvatures
        names = derived.names
        G = curvature.combined(*(derived.curvature(order)[1] for order in (0, 1)))
        mean_time = sp.Sum(names.mu[names.n], (names.n, 1, names.count)) / names.count
        G = derived.setting.spec.in_rate(G)
        return self._expanded(derived.in_notation(generic, mean_time, G))

    def _stated(self) -> Instance | None:
        return instance_of(self.model)

    @cached_property
    def _exposition(self) -> Exposition:
        """In the rate, not in μ, for one price as in (12), and with discounting."""
        instance, shown = instance_of(self.model), self
        in_rate = self.n_prices == 1 or instance.spec.discount_rate is not None
        if in_rate and self.variable == "mu" and not self._variable_was_given:
            shown = replace(self, variable="rate")
        return Exposition(shown._with_curvatures, instance, self.model.name)

    def _report(self) -> list[Block]:
        return list(self._exposition.blocks)

    def _preamble(self) -> list[Block]:
        return []  # Its first section states the model.

    def _selectable(self) -> list[Block]:
        return [*self._exposition.blocks, *self._exposition.appendix]

    def _parts(self) -> Mapping[str, list[Block]]:
        return self._exposition.parts

    def _terms(self) -> Sequence[Term]:
        return self._exposition.terms

    def __reduce__(self) -> tuple[object, ...]:
        options = self.n_prices, self.variable, self.given, self.segments, self.feedback
        return type(self), (self.model, *options, self._variable_was_given)


def substitution_of(derivation: DerivationRecord) -> Substitution:
    """What puts values into a derivation's expressions."""
    return Substitution(derived=derivation._derived, own=derivation._own_symbols)


def _exact(name: str, value: object) -> sp.Expr:
    return value if isinstance(value, sp.Expr) and value.free_symbols else number(name, value)


def as_expression(given: object) -> sp.Basic:
    """A SymPy object as it is, or a number. Text is refused, since SymPy would run it."""
    if isinstance(given, sp.MatrixBase):
        return given.as_immutable()
    if isinstance(given, sp.NDimArray):
        return sp.Tuple(*map(as_expression, given))
    if isinstance(given, int | float):
        return number("expression", given)
    if isinstance(given, list | tuple | sp.Tuple):
        return sp.Tuple(*map(as_expression, given))
    if not isinstance(given, sp.Expr | Boolean):
        raise ModelError(f"expression: {quoted(given)} is not a SymPy expression.")
    return given


def departures(derivation: DerivationRecord) -> list[str]:
    """The options that take the problem beyond the paper's own, as the user would type them."""
    options = {
        'segments="free"': derivation.segments == "free",
        "n_prices=inf": derivation.n_prices == math.inf,
        'given="sequential"': derivation.given == "sequential",
    }
    extension = instance_of(derivation.model).spec.extension
    return [*([extension] if extension else []), *(name for name, on in options.items() if on)]


def _without(derived: Derived, faults: Mapping[str, str | None]) -> Derived:
    """Less the results that failed the derivation check, of which the user is warned."""
    setting = derived.setting.without(faults)
    warn_of_faults(setting.faults[len(derived.setting.faults) :])
    return derived if setting is derived.setting else replace(derived, setting=setting)


def warn_of_faults(faults: tuple[tuple[str, str], ...]) -> None:
    """Warn the user of each result that failed the derivation check."""
    for fault in faults:
        warnings.warn(fault_notice(*fault), stacklevel=4)
