"""The result of `Model.derive`."""

import math
import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache, partial
from types import MappingProxyType
from typing import Any

import sympy as sp
from sympy.logic.boolalg import Boolean

from pricecycle.display.definitions import FUNCTIONS, Term, with_definitions
from pricecycle.display.progress import activity
from pricecycle.display.report import Block, Displayed, Excerpt, Paragraph
from pricecycle.documents import theorems
from pricecycle.documents.exposition import Exposition, fault_notice
from pricecycle.inputs.definition import instance_of, own_symbols_of
from pricecycle.inputs.fields import number
from pricecycle.results.parts import RenderedMapping, RenderedTuple
from pricecycle.results.theorems import Theorem, theorem, theorem_section
from pricecycle.symbolic.derivation import curvature
from pricecycle.symbolic.derivation.closed_forms import at_values, closed_form_faults, closed_forms
from pricecycle.symbolic.derivation.derived import Derived
from pricecycle.symbolic.derivation.glossary import Glossary
from pricecycle.symbolic.derivation.names import member
from pricecycle.symbolic.derivation.second_order import pivot_conditions
from pricecycle.symbolic.derivation.setting import Setting, samples_of, unforeseen
from pricecycle.symbolic.derivation.statics import PRICE_OUTCOMES, Effect, Statics
from pricecycle.symbolic.derivation.substitution import Substitution
from pricecycle.symbolic.errors import ModelError, quoted, suggestion
from pricecycle.symbolic.expressions.calculus import derivative, substitute_as_written
from pricecycle.symbolic.expressions.evaluation import with_product_code
from pricecycle.symbolic.expressions.own_symbols import OwnSymbols
from pricecycle.symbolic.printing.readable import readable
from pricecycle.symbolic.specification import Instance

_THEOREMS = {"sufficiency": theorems.sufficiency, "rising_prices": theorems.rising_prices}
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
        """Write `expr` in the user's own symbols, and make it fit for `sympy.lambdify`."""
        expr = self._own_symbols.restored(expr)
        return expr if self._derived.count else with_product_code(expr)

    @property
    def variables(self) -> tuple[sp.Expr, ...]:
        """What is chosen: S, each price, any reorder point, free levels and further decisions."""
        return tuple(map(self._returned, self._derived.variables))

    @cached_property
    def objective(self) -> sp.Expr:
        """V: the profit per unit of time, or with a discount rate the present value."""
        with activity("Deriving"):
            return self._returned(self._derived.objective)

    @cached_property
    def gradient(self) -> tuple[sp.Expr, ...]:
        """The objective's gradient in `variables`. At a kink it is that of one side."""
        derived = self._differentiable("gradient")
        objective = derived.closed(derived.names.profit)
        with activity("Deriving"):
            return tuple(self._returned(derivative(objective, x)) for x in derived.variables)

    @cached_property
    def first_order_conditions(self) -> tuple[sp.Eq, ...]:
        """An equation for each of `variables`. They hold at an optimum on no bound or kink."""
        derived = self._derived
        equations = (e for condition in derived.conditions for _, e in derived.instances(condition))
        with activity("Deriving"):
            closed = self._returned(derived.closed(sp.Tuple(*map(readable, equations))))
        return RenderedTuple.of(closed, partial(self._excerpt, "first_order_conditions", True))

    @cached_property
    def hessian(self) -> sp.ImmutableMatrix:
        """The objective's Hessian. For "N", the rows are S and period n, the columns S and m."""
        with activity("Deriving"):
            return self._returned(self._differentiable("hessian").hessian)

    @cached_property
    def second_order_conditions(self) -> tuple[sp.Rel, ...]:
        """The inequalities that make the Hessian at a stationary point negative definite."""
        if departures(self) and self.given != "sequential":
            with activity("Deriving"):
                derived = self._differentiable("second_order_conditions")
                return tuple(map(self._returned, pivot_conditions(derived, derived.ratio)))
        derived = self._base("second_order_conditions")
        n = derived.names.n
        periods = range(1, derived.count + 1) if derived.count else [n]
        return tuple(
            self._expanded(substitute_as_written(condition, {n: k}) if k != n else condition)
            for condition in derived.second_order
            for k in (periods if n in condition.free_symbols else [n])
        )

    @property
    def closed_forms(self) -> Mapping[str, sp.Eq]:
        """The closed forms that exist, by name, such as the inverse demand and the EOQ (7)."""
        expand, forms = self._derived.glossary.expand, closed_forms(self._with_closed_forms)

        def value(name: str) -> sp.Eq:
            in_any_price = name.endswith(("demand", "feedback_price"))
            return self._returned(readable(forms[name] if in_any_price else expand(forms[name])))

        return RenderedMapping(forms, value, partial(self._excerpt, "closed_forms", True))

    @property
    def symbols(self) -> Mapping[str, sp.Expr]:
        """The symbols in the expressions, by the names that `substitute` takes."""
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
        """Put exact values into an expression, or into each of several, by the symbols' names.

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
        """The least second derivative in μ of ½μρ(1/μ), for μ from `mu_1` to `mu_N`."""
        return self._least("G1", 0)

    @property
    def G2(self) -> sp.Expr:
        """The least second derivative in μ of −p(1/μ), for μ from `mu_1` to `mu_N`.

        The span is from `p_1` to `p_N` if `variable` cannot be μ.
        """
        return self._least("G2", 1)

    @property
    def spread_bound(self) -> sp.Expr:
        """Lemma 2: where G > 0, μ rises by at most this from one period to the next."""
        return self._bound("spread_bound", curvature.spread_bound())

    @property
    def paper_bound(self) -> sp.Expr:
        """The bound of Theorems 2 and 3. Where G > 0, it is at least V_N − V_1 at the optimum."""
        return self._bound("paper_bound", curvature.paper_bound())

    @property
    def bound(self) -> sp.Expr:
        """Half of `paper_bound`. It bounds the gain too."""
        return self._bound("bound", curvature.gain_bound())

    @property
    def estimate(self) -> sp.Expr:
        """The estimate (15) of the gain, to be taken with period 1 at the best single price."""
        derived = self._base("estimate")
        names = derived.names
        first = {member(family): family[1] for family in names.curve.values()}
        at_optimum = (substitute_as_written(derived.curvature(k)[0], first) for k in (0, 1))
        G = derived.setting.spec.in_rate(curvature.combined(*at_optimum))
        return self._expanded(derived.in_notation(curvature.gain_estimate(), names.mu[1], G))

    @cached_property
    def comparative_statics(self) -> Mapping[tuple[str, str], Effect]:
        """How the optimum responds to each parameter, by outcome and the parameter's name.

        Every model has the outcome "profit". The paper's model also has those of "order_up_to",
        "first_price", "last_price" and "price" (every one) that are chosen.
        """
        statics = Statics(self._derived, instance_of(self.model))
        keys = [
            (o, name) for name, cause in statics.causes.items() for o in statics.outcomes(cause)
        ]
        ends = PRICE_OUTCOMES if self.n_prices == 1 else ()

        def value(key: tuple[str, str]) -> Effect:
            effect = statics.effect(key[0], statics.causes[key[1]])
            parts = {name: getattr(effect, name) for name in ("derivative", "rises_if", "falls_if")}
            return replace(
                effect, **{k: self._returned(v) for k, v in parts.items() if v is not None}
            )

        aliases = {(end, name): ("price", name) for end in ends for name in statics.causes}
        excerpt = partial(self._excerpt, "comparative_statics", True)
        return RenderedMapping(keys, value, excerpt, aliases)

    @cached_property
    def sufficiency(self) -> Theorem:
        """Whether a stationary point that makes no loss is proved to be the global optimum.

        Where S or the prices are given, any stationary point is then best, whatever it earns.
        """
        if self.given == "menu":
            raise ModelError('sufficiency is not derived with given="menu".')
        return self._theorem("sufficiency")

    @cached_property
    def rising_prices(self) -> Theorem:
        """Theorem 1: whether the best prices are proved never to fall within a cycle."""
        if self.given == "prices":
            raise ModelError('rising_prices: with given="prices", no price is chosen.')
        return self._theorem("rising_prices")

    def _theorem(self, name: str) -> Theorem:
        written = _THEOREMS[name](self._base(name))
        return theorem(name, written, self, instance_of(self.model), self._own_symbols)

    def _theorem_section(self, name: str, in_notation: Callable[[Block], Block]) -> list[Block]:
        return theorem_section(_THEOREMS[name](self._derived), getattr(self, name), in_notation)

    def _expanded(self, expr: sp.Basic) -> sp.Basic:
        return self._returned(self._derived.glossary.expand(expr))

    def _differentiable(self, attribute: str) -> Derived:
        derived = self._derived
        coupled = derived.free or derived.setting.spec.cycle.is_discounted
        if derived.continuous or (coupled and not derived.count):
            raise ModelError(f"{attribute}: for this problem it needs a whole number for n_prices.")
        return derived

    def _base(self, attribute: str) -> Derived:
        """Return the problem if it is the paper's own, and otherwise refuse the attribute."""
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
        """The document. It uses the rate, not μ, for one price as in (12) and for any variant."""
        instance, shown = instance_of(self.model), self
        in_rate = self.n_prices == 1 or (instance.spec.departures and not self.feedback)
        if in_rate and self.variable == "mu" and not self._variable_was_given:
            shown = replace(self, variable="rate")
        applies = {
            "sufficiency": self.given != "menu",
            "rising_prices": self.given != "prices" and self.n_prices != 1,
        }
        names = [] if departures(self) else [name for name in applies if applies[name]]
        sections = {name: partial(self._theorem_section, name) for name in names}
        return Exposition(
            shown._with_curvatures, self._derived, instance, self.model.name, sections
        )

    def _excerpt(self, only: str | Sequence[str], defined: bool = False) -> Excerpt:
        """Return the parts that `only` names. An attribute's part needs no other section written.

        If `defined`, the definitions are part of the excerpt, so that a notebook shows them too.
        """
        exposition = self._exposition
        if only == "rising_prices" and self.n_prices == 1:
            return replace(self, n_prices="N")._excerpt(only, defined)
        if only in exposition.propositions:
            blocks = exposition.proposition(str(only))
        elif isinstance(only, str) and only in exposition.parts:
            blocks = exposition.parts[only]
        else:
            return super()._excerpt(only)
        terms = [*FUNCTIONS, *exposition.terms]
        whole = list(with_definitions(blocks, terms))
        parameters = Paragraph(*self._derived.setting.spec.parameters)
        return self._part(whole if defined else blocks, [*whole, parameters])

    def _report(self) -> list[Block]:
        return list(self._exposition.blocks)

    def _preamble(self) -> list[Block]:
        return []  # Its first section states the model.

    def _selectable(self) -> list[Block]:
        return [*self._exposition.blocks, *self._exposition.appendix]

    def _parts(self) -> Mapping[str, list[Block]]:
        exposition = self._exposition
        return exposition.parts | {k: exposition.proposition(k) for k in exposition.propositions}

    def _terms(self) -> Sequence[Term]:
        return self._exposition.terms

    def __reduce__(self) -> tuple[object, ...]:
        options = self.n_prices, self.variable, self.given, self.segments, self.feedback
        return type(self), (self.model, *options, self._variable_was_given)


def substitution_of(derivation: DerivationRecord) -> Substitution:
    """Return the object that puts values into a derivation's expressions."""
    return Substitution(derived=derivation._derived, own=derivation._own_symbols)


def _exact(name: str, value: object) -> sp.Expr:
    return value if isinstance(value, sp.Expr) and value.free_symbols else number(name, value)


def as_expression(given: object) -> sp.Basic:
    """Return a SymPy object for one, or for a number. Text is refused, since SymPy would run it."""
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
    """List the options that take the problem beyond the paper's, as the user would type them."""
    options = {
        'segments="free"': derivation.segments == "free",
        "n_prices=inf": derivation.n_prices == math.inf,
        'given="sequential"': derivation.given == "sequential",
    }
    fields = instance_of(derivation.model).spec.departures
    return [*fields, *(name for name, on in options.items() if on)]


def _without(derived: Derived, faults: Mapping[str, str | None]) -> Derived:
    """Leave out the results that failed the derivation check, and warn the user of each."""
    setting = derived.setting.without(faults)
    warn_of_faults(setting.faults[len(derived.setting.faults) :])
    return derived if setting is derived.setting else replace(derived, setting=setting)


def warn_of_faults(faults: tuple[tuple[str, str], ...]) -> None:
    """Warn the user of each result that failed the derivation check."""
    for fault in faults:
        warnings.warn(fault_notice(*fault), stacklevel=4)
