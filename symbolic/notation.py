"""The variables in which users type their formulas."""

import sympy as sp

PRICE = sp.Symbol("p", positive=True)
RATE = sp.Symbol("lambda", positive=True)
LEVEL = sp.Symbol("S", positive=True)

VARIABLES = {"p": PRICE, "lambda": RATE, "lam": RATE, "λ": RATE, "S": LEVEL}


class _Stock(sp.Symbol):
    """The stock is x in a cost of stock alone, and must not equal a parameter of that name."""


ON_HAND = _Stock("x", positive=True)
#: Every symbol of a formula that is no parameter.
VARIABLE_SYMBOLS = frozenset((PRICE, RATE, LEVEL, ON_HAND))


class _Namesake(sp.Symbol):
    """A parameter that is spelt like another formula's variable, and must not equal it."""


def is_namesake(symbol: sp.Basic) -> bool:
    return isinstance(symbol, _Namesake)


def parameter(name: str, *, positive: bool = False) -> sp.Symbol:
    """Return the symbol of a user's parameter. It is real, since a value may be 0 or less."""
    kind = _Namesake if name in VARIABLES else sp.Symbol
    return kind(name, positive=True) if positive else kind(name, real=True)
