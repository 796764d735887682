"""The left side of a definition, such as D(p) in D(p) = 50 − p. It only names the formula."""

import re

import sympy as sp

from pricecycle.symbolic.errors import ModelError
from pricecycle.symbolic.expressions.functions import SPELLINGS
from pricecycle.symbolic.expressions.grammar import NAME
from pricecycle.symbolic.expressions.notices import warn
from pricecycle.symbolic.notation import LEVEL, ON_HAND, PRICE, RATE, VARIABLES

_LEFT_SIDE = re.compile(
    rf" *(?P<name>{NAME}) *(?:\*?[(\[](?P<arguments>[\w ,;]+)[)\]])? *(?::=|=(?!=)|≡)"
)
#: What other authors call each variable.
_ALIASES = {
    PRICE: ("P", "price"),
    RATE: ("D", "d", "Q", "q"),
    LEVEL: ("Q", "q", "x", "y", "z"),
    ON_HAND: ("I", "y", "z"),
}
#: Left sides that name another quantity than the field's own, by variable and name.
_OTHER_QUANTITIES = {
    **{(x, name): "revenue" for x in (PRICE, RATE) for name in ("r", "R")},
    **{(RATE, name): "the relative variability" for name in ("rho", "ρ")},
    (RATE, "Var"): "the variance",
    (LEVEL, "a"): "the cost per unit",
}


def right_side(text: str, variable: sp.Symbol | None) -> str:
    """Return `text` with spaces for any left side, so that the positions in it stay the same.

    Where the left side has another letter for the variable, as c(Q) has, the variable takes the
    place of that letter.
    """
    while left := _LEFT_SIDE.match(text):
        name, arguments = left["name"], re.findall(r"\w+", left["arguments"] or "")
        if name.lower() in SPELLINGS:  # The grammar refuses a left side such as ln(D).
            break
        text = " " * left.end() + text[left.end() :]
        if not arguments and _word(name).search(text):
            raise ModelError(f"{name} stands on both sides. Solve the equation for it.")
        if variable is not None:
            _require_the_fields_quantity(name, variable)
            text = _in_variable(text, arguments, variable)
    return text


def _require_the_fields_quantity(name: str, variable: sp.Symbol) -> None:
    other = {PRICE: " Give a price as inverse_demand.", RATE: " Give a rate as demand."}
    if VARIABLES.get(name) == variable or (variable in other and name in _ALIASES[variable]):
        raise ModelError(
            f"the left side {name} is this formula's variable, not its value."
            + other.get(variable, "")
        )
    if meaning := _OTHER_QUANTITIES.get((variable, name)):
        warn(
            f"the left side {name} usually stands for {meaning}, but the right side is read as "
            "this field itself. Convert it if need be, and leave out the left side."
        )


def _in_variable(text: str, arguments: list[str], variable: sp.Symbol) -> str:
    if len(arguments) != 1 or arguments[0] in (*VARIABLES, variable.name):
        return text
    (argument,) = arguments
    if not _word(argument).search(text):
        return text
    own = {variable.name, *(name for name, symbol in VARIABLES.items() if symbol == variable)}
    is_alias = argument in _ALIASES.get(variable, ()) or argument.partition("_")[0] in own
    if not is_alias or any(_word(name).search(text) for name in own):
        raise ModelError(
            f"the left side makes {argument} the variable, but this formula is in {variable}."
        )
    return _word(argument).sub(rf"\g<number>{'λ' if variable == RATE else variable}", text)


def _word(name: str) -> re.Pattern[str]:
    """Match a name that is no part of a longer one. A number may stand before it, as in 5Q."""
    return re.compile(rf"(?<![^\Wα-ω])(?P<number>[0-9]*){re.escape(name)}(?![^\W²³α-ω])")
