"""Calculus on named quantities, such as m and g(z, λ), whose results keep those names.

Formulas here are for one period. They hold its `PRICE` and `RATE`, and the order `LEVEL`.
A named function takes a stock level and the rate, and its formula is in `STOCK`.
"""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import partial
from itertools import product

import sympy as sp
from sympy.core.function import AppliedUndef

from pricecycle.symbolic.derivation.names import Names, member
from pricecycle.symbolic.economics import STOCK
from pricecycle.symbolic.expressions.calculus import (
    differential,
    rebuilt,
    simplified,
    size,
    substitute_as_written,
)
from pricecycle.symbolic.expressions.functions.incomplete_heads import ShapedFunction
from pricecycle.symbolic.expressions.integrals import NumericIntegral, erfcx
from pricecycle.symbolic.notation import LEVEL, RATE
from pricecycle.symbolic.printing.normal import NormalCDF, NormalDensity

Slope = Callable[[sp.Expr], sp.Expr]

_ONE_LINE = 45  # A larger formula stays a sum, which can be broken across lines.
_SPECIAL = (
    AppliedUndef,
    sp.Integral,
    sp.Piecewise,
    ShapedFunction,
    erfcx,
    NormalCDF,
    NormalDensity,
)


@dataclass(frozen=True)
class NamedQuantity:
    """A name with its meaning, in words and as a formula. `words` may hold formulas too."""

    words: tuple[object, ...]
    formula: sp.Expr


@dataclass(frozen=True)
class Cause:
    """A variable to differentiate in, and the derivatives of the parts that move with it."""

    variable: sp.Symbol
    letter: sp.Symbol
    moves: Mapping[sp.Expr, sp.Expr] = field(default_factory=dict)

    @property
    def described(self) -> tuple[object, ...]:
        return ("the quantity ordered, ",) * (self.variable == LEVEL) + (self.letter,)


class NamedQuantities:
    """The names of one derivation. Differentiating a function gives its derivative a name too.

    Attributes:
        families: For each name without arguments, the family of its values in the periods.
        constants: The meanings of those names, each after the names that it rests on.
        functions: The meanings of the named functions.
        rules: Derivatives of names that are shorter than those of their formulas.
        identities: Parts of formulas, with the equal expressions that derivatives should show.
    """

    def __init__(self, names: Names) -> None:
        self.names = names
        self.families: dict[sp.Symbol, sp.IndexedBase] = {}
        self.constants: dict[sp.Symbol, NamedQuantity] = {}
        self.functions: dict[sp.FunctionClass, NamedQuantity] = {}
        self.rules: dict[sp.Symbol, Callable[[Slope], sp.Expr]] = {}
        self.identities: dict[sp.Expr, sp.Expr] = {}
        self._partials: dict[tuple[sp.FunctionClass, sp.Symbol], sp.FunctionClass | None] = {}

    def constant(self, letters: str, words: str, formula: sp.Expr) -> sp.Symbol:
        """Name a positive quantity that is constant within a period, by the first free letter."""
        family = self.names.family(*letters.split())
        self.families[symbol := member(family)] = family
        self.constants[symbol] = NamedQuantity((words,), formula)
        return symbol

    def function(self, letter: str) -> sp.FunctionClass:
        """Return a name for a function. In a product, it is printed after any brackets."""
        return sp.Function(self.names.free(letter), real=True, follows_brackets=True)

    def define(self, function: sp.FunctionClass, formula: sp.Expr, *words: object) -> None:
        """Give a function its meaning. The formula may call the function itself at a number."""
        self.functions[function] = NamedQuantity(words, collected(formula))

    def slope(self, expr: sp.Expr, cause: Cause) -> sp.Expr:
        """Return the derivative of a formula, in terms of the names."""
        return differential(expr, cause.variable, partial(self._rule, cause))

    def _rule(self, cause: Cause, part: sp.Expr, slope: Slope) -> sp.Expr | None:
        if part in cause.moves:
            return cause.moves[part]
        if part in self.rules:
            return self.rules[part](slope)
        if part in self.constants:
            formula = self.constants[part].formula
            return in_proportion(slope(formula), formula, part)
        if part.func in self.functions:
            direct = self._partial(part, cause) if cause.variable != STOCK else sp.S.Zero
            moved = slope(part.args[0])
            in_stock = Cause(STOCK, self.names.stock)
            return direct + (moved * self._partial(part, in_stock) if moved != 0 else 0)
        if part.func in (NormalCDF, NormalDensity):
            score = part.args[0]
            return NormalDensity(score) * slope(score) * (1 if part.func == NormalCDF else -score)
        return None

    def _partial(self, call: sp.Expr, cause: Cause) -> sp.Expr:
        """Return the derivative of a named function, at the arguments of a call."""
        function = call.func
        if (key := (function, cause.variable)) not in self._partials:
            name = self.function(f"{function.name}_{cause.letter.name}")
            self._partials[key] = name  # Its formula may hold it again.
            formula = self.slope(self.functions[function].formula, cause)
            formula = collected(substitute_as_written(formula, self.identities))
            if formula.replace(name, lambda *_: sp.S.Zero) == 0:
                self._partials[key] = None
            else:
                words = ("the derivative of ", function(STOCK, RATE), " in ", *cause.described)
                self.functions[name] = NamedQuantity(words, formula)
        found = self._partials[key]
        return found(*call.args) if found else sp.S.Zero

    def at_zero(self, expr: sp.Expr) -> sp.Expr:
        """Return an expression without the calls at the level 0 whose formulas vanish there."""
        calls = [c for c in expr.atoms(AppliedUndef) if c.func in self.functions and c.args[0] == 0]
        values = {c: self.at_zero(at(self.functions[c.func].formula, sp.S.Zero)) for c in calls}
        return substitute_as_written(expr, {c: 0 for c in calls if collected(values[c]) == 0})

    def written_out(self, function: sp.FunctionClass) -> sp.Expr:
        """Return a function's formula, with the formulas of the constants in place."""
        formula = self.functions[function].formula
        for symbol, constant in reversed(self.constants.items()):
            formula = substitute_as_written(formula, {symbol: constant.formula})
        return formula


def at(formula: sp.Expr, level: sp.Expr, known: sp.Expr | None = None) -> sp.Expr:
    """Return a formula in the stock at a level, less the cases and integrals that this rules out.

    `known` may be the same level in symbols whose signs are known.
    """
    meanings: dict[sp.Basic, sp.Basic] = {STOCK: level}
    for case in formula.atoms(sp.Ge):
        gap = (case.lhs - case.rhs).xreplace({STOCK: level if known is None else known})
        if case.has(STOCK) and gap.is_nonnegative is not None:
            meanings[case] = sp.S(gap.is_nonnegative)
    formula = substitute_as_written(formula, meanings)
    empty = (part for part in formula.atoms(sp.Integral) if len(set(part.limits[0][1:])) == 1)
    return substitute_as_written(formula, dict.fromkeys(empty, sp.S.Zero))


def integral(integrand: sp.Expr, variable: sp.Symbol, low: sp.Expr, high: sp.Expr) -> sp.Expr:
    """Return an integral that stays, with its constant factor outside."""
    if integrand == 0:
        return sp.S.Zero
    factor, rest = integrand.as_independent(variable, as_Add=False)
    return factor * NumericIntegral(rest, (variable, low, high))


def in_proportion(slope: sp.Expr, formula: sp.Expr, name: sp.Expr) -> sp.Expr:
    """Return a formula's derivative, as a multiple of the formula's name if that is shorter."""
    if slope == 0:
        return slope
    return min(name * simplified(slope / formula), simplified(slope), key=size)


def collected(expr: sp.Expr) -> sp.Expr:
    """Return an equal expression with one term for each product of functions and integrals."""
    if isinstance(expr, sp.Piecewise):
        return sp.Piecewise(*((collected(value), case) for value, case in expr.args))
    weights: dict[sp.Expr, sp.Expr] = {}
    for term in _terms(expr):
        special, plain = sp.sift(sp.Mul.make_args(term), _is_special, binary=True)
        key = sp.powsimp(sp.Mul(*special), combine="exp")
        weights[key] = weights.get(key, sp.S.Zero) + sp.Mul(*plain)
    factors = {_within(key): sp.Mul.make_args(simplified(w)) for key, w in weights.items()}
    shared = sp.Mul(*set.intersection(*map(set, factors.values())))
    terms = [key * sp.Mul(*weight) for key, weight in factors.items()]
    factored = shared * sp.Add(*(term / shared for term in terms)) if shared != 0 else shared
    return factored if size(factored) <= _ONE_LINE else sp.Add(*terms)


def _within(key: sp.Expr) -> sp.Expr:
    if isinstance(key, sp.Integral):
        return integral(collected(key.function), *key.limits[0])
    return collected(key) if isinstance(key, sp.Piecewise) else rebuilt(key, _within)


def _is_special(factor: sp.Expr) -> bool:
    return factor.has(*_SPECIAL) or any(power.has(STOCK) for power in factor.atoms(sp.exp))


def _terms(expr: sp.Expr) -> Iterator[sp.Expr]:
    """Yield the terms of an expression, with just the brackets around functions multiplied out."""
    if expr.is_Add and _is_special(expr):
        for part in expr.args:
            yield from _terms(part)
    elif expr.is_Mul:
        yield from (sp.Mul(*factors) for factors in product(*map(_terms, expr.args)))
    else:
        yield expr
