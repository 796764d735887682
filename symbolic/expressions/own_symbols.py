"""The SymPy symbols and functions that a user typed a model in, put back into results."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass
from functools import cache
from typing import TypeVar

import sympy as sp
from sympy.core.function import AppliedUndef

from pricecycle.symbolic.expressions.calculus import as_primed, primed, rebuilt
from pricecycle.symbolic.expressions.characters import plain
from pricecycle.symbolic.notation import VARIABLES

_Value = TypeVar("_Value")


@dataclass(frozen=True)
class OwnSymbols:
    """Each of the user's symbols and functions, with the name that ours has."""

    symbols: tuple[tuple[str, sp.Symbol], ...] = ()
    functions: tuple[tuple[str, sp.FunctionClass], ...] = ()

    @classmethod
    def among(cls, typed: Iterable[sp.Basic], parameters: Collection[str]) -> "OwnSymbols":
        """Collect the user's symbols and functions in `typed`.

        Where two have the same name, the first is kept.
        """
        symbols: dict[str, sp.Symbol] = {}
        functions: dict[str, sp.FunctionClass] = {}
        for expr in typed:
            for symbol in sorted(expr.free_symbols, key=sp.srepr):
                names = (symbol.name, plain(symbol.name))
                name = next((n for n in names if n in parameters), None)
                symbols.setdefault(name or VARIABLES.get(symbol.name, symbol).name, symbol)
            for call in sp.ordered(expr.atoms(AppliedUndef)):
                functions.setdefault(VARIABLES.get(call.name, call).name, call.func)
        return cls(symbols=tuple(symbols.items()), functions=tuple(functions.items()))

    def restored(self, expr: sp.Basic) -> sp.Basic:
        """Return `expr` in the user's symbols and functions."""
        symbols = dict(self.symbols)
        heads = {sp.Function(name, real=True): head for name, head in self.functions}

        @cache
        def change(part: sp.Basic) -> sp.Basic:
            if part.is_Symbol:
                return part if part.is_Dummy else symbols.get(part.name, part)
            if (call := as_primed(part)) and call[0] in heads:
                head, point, order = heads[call[0]], change(call[1]), call[2]
                return primed(head, point, order) if order else head(point)
            return rebuilt(part, change)

        return change(expr) if symbols or heads else expr

    def by_our_names(self, values: Mapping[str, _Value]) -> dict[str, _Value]:
        """Return `values` under our names, such as `lambda` where the user's symbol is `lam`."""
        ours = {own.name: name for name, own in self.symbols}
        return {ours.get(key, key): value for key, value in values.items()}

    def our_name(self, symbol: sp.Basic) -> str:
        """Return our name for a symbol, such as `lambda` for the user's `lam`."""
        return next((name for name, own in self.symbols if own == symbol), symbol.name)
