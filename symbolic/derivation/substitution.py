"""Puts values into the expressions of a derivation, by the names of their symbols."""

import re
from collections.abc import Collection, Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from itertools import product

import sympy as sp

from pricecycle.symbolic.derivation.coordinates import X
from pricecycle.symbolic.derivation.derived import Derived
from pricecycle.symbolic.derivation.names import member
from pricecycle.symbolic.errors import ModelError
from pricecycle.symbolic.expressions.calculus import (
    equation,
    free_symbols,
    rebuilt,
    substitute_as_written,
)
from pricecycle.symbolic.expressions.own_symbols import OwnSymbols

_MOST_TERMS = 100  # A longer sum stays a sum.


@dataclass(frozen=True)
class Substitution:
    """Puts in values, and knows that `mu_N`, `mu[N]`, `mu_4` and `p_4` say the same at N = 4."""

    derived: Derived
    own: OwnSymbols

    def name(self, symbol: sp.Basic) -> str:
        """Return the name by which a symbol takes a value. That of mu[1] is `mu_1`."""
        if not symbol.is_Indexed:
            return self.own.our_name(symbol)
        index = symbol.indices[0]
        return f"{symbol.base.name}_{'N' if index == self.derived.names.count else index}"

    def unknown(self, names: Iterable[str], exprs: Iterable[sp.Basic]) -> Iterator[str]:
        """Yield the names that belong to no parameter, no variable and no symbol in `exprs`."""
        symbols = {*self.derived.variables, *self.derived.setting.spec.parameters}
        known = {self.name(s) for s in symbols.union(*(free_symbols(expr) for expr in exprs))}
        return (name for name in names if name not in known and not self._period(name))

    def filled(self, expr: sp.Basic, values: Mapping[str, sp.Expr]) -> sp.Basic:
        """Put `values` into `expr`, and write out its sums where N is known."""
        if isinstance(expr, sp.Eq):  # With rounded numbers in it, SymPy would make it False.
            return equation(*(self.filled(side, values) for side in expr.args))
        numbers = {name: value for name, value in values.items() if value.is_number}
        try:
            values = {name: self._replaced(value, numbers) for name, value in values.items()}
            return self._replaced(self.in_terms_of(expr, values), values)
        except TypeError:  # SymPy's answer to comparing complex numbers.
            raise ModelError("substitute: these values compare what is not real.") from None

    def in_terms_of(self, expr: sp.Basic, known: Mapping[str, sp.Expr]) -> sp.Basic:
        """Express each period's μ, rate and price in whichever of them has a `known` name."""
        names = self.derived.names
        count = sp.S(self.derived.count or known.get(names.count.name, names.count))
        if count.is_number and not (count.is_Integer and count > 0):
            raise ModelError(f"{names.count} must be a positive whole number, not {count}.")
        if (asked := known.get(names.count.name, count)).is_number and asked != count:
            raise ModelError(f"{names.count} is {count} in this derivation, and not {asked}.")
        indices = {s: known[s.name] for s in (names.n, names.m) if s.name in known}
        indices = {s: k for s, k in (indices | {names.count: count}).items() if k.is_Integer}
        if indices := {s: k for s, k in indices.items() if s in free_symbols(expr)}:
            expr = _written_out(substitute_as_written(expr, indices))
            if self.derived.count:  # Its variables are plain symbols, such as `mu_2`.
                known_periods = (x for x in expr.atoms(sp.Indexed) if x.indices[0].is_Integer)
                plain = {x: member(x.base, x.indices[0]) for x in known_periods}
                expr = substitute_as_written(expr, plain)
        last = {"N", str(count)}
        equals = {s: self._equal(self.name(s), known, last) for s in free_symbols(expr)}
        return substitute_as_written(expr, {s: e for s, e in equals.items() if e is not None})

    def _replaced(self, expr: sp.Basic, values: Mapping[str, sp.Expr]) -> sp.Basic:
        names = ((s, name) for s in free_symbols(expr) for name in (self.name(s), s.name))
        return substitute_as_written(expr, {s: values[name] for s, name in names if name in values})

    def _period(self, name: str) -> tuple[str, str] | None:
        """Return the kind and the index of a name such as `mu_2`, or None for any other name."""
        stem, _, index = name.rpartition("_")
        kinds = {family.name: kind for kind, family in self.derived.names.curve.items()}
        if stem not in kinds or not re.fullmatch("[1-9][0-9]{0,5}|N", index):
            return None
        beyond = index != "N" and self.derived.count and int(index) > self.derived.count
        return None if beyond else (kinds[stem], index)

    def _equal(self, name: str, known: Collection[str], last: Collection[str]) -> sp.Expr | None:
        """Express a period's variable in a `known` one. `last` holds the last period's indices."""
        if name in known or not (period := self._period(name)):
            return None
        kind, index = period
        families = self.derived.names.curve
        indices = sorted(last) if index in last else [index]
        for other, k in product(dict.fromkeys((kind, *families)), indices):
            if (symbol := member(families[other], k)).name not in known:
                continue
            if other == kind:
                return symbol
            with suppress(ModelError):  # There may be no inverse.
                equal = getattr(self.derived.setting.along(other), kind)
                return self.own.restored(substitute_as_written(equal, {X: symbol}))
        return None


def _written_out(expr: sp.Basic) -> sp.Basic:
    """Write out each sum and product whose limits are whole numbers."""
    if not expr.has(sp.Sum, sp.Product):
        return expr
    if isinstance(expr, sp.Sum | sp.Product):
        index, first, last = expr.limits[0]
        if first.is_Integer and last.is_Integer and last - first < _MOST_TERMS:
            indices = range(first, last + 1)
            each = (substitute_as_written(expr.function, {index: k}) for k in indices)
            return (sp.Add if isinstance(expr, sp.Sum) else sp.Mul)(*map(_written_out, each))
    return rebuilt(expr, _written_out)
