"""Finds what a spreadsheet, Mathematica, MATLAB or older print would read in another way."""

import re
from collections.abc import Iterator

from lark import Token, Tree

from pricecycle.symbolic.expressions.characters import RAISED_DOTS

# Neither 1.5·2 nor 2·10^3 can be a decimal.
_RAISED_POINT = re.compile(
    rf"(?<![\w.])([0-9]+)[{RAISED_DOTS}](?!10 *(?:\^|\*\*|[⁻⁰¹²³⁴-⁹]))([0-9]+)(?![0-9.])"
)
_SPREADSHEET = re.compile(r"^\s*[=＝]|\b(?:EXP|LN|LOG|LOG10|POWER|SQRT)\(")


def other_readings(text: str, tree: Tree) -> Iterator[str]:
    """Yield a warning for each operator in `text` that other programs read differently."""
    for point in _RAISED_POINT.finditer(text):
        left, right = point.groups()
        yield (
            f"{point[0]} is read as the product {left}*{right}. "
            f"Write that, or {left}.{right} for a decimal."
        )
    spreadsheet = bool(_SPREADSHEET.search(text))
    exponents = [power.children[1] for power in tree.find_data("power")]
    if (spreadsheet or ".^" in text) and any(_is_power(_unsigned(e)) for e in exponents):
        yield "a^b^c is read as a^(b^c), and as (a^b)^c in a spreadsheet or MATLAB. Add brackets."
    if spreadsheet and any(map(_negates_a_power, tree.find_data("sign"))):
        yield "-a^b is read as -(a^b), and as (-a)^b in a spreadsheet. Add brackets."


def other_logarithm(name: str, bracket: str, constant: list[bool], text: str) -> str | None:
    """Return a warning if other programs read this logarithm differently, or else None.

    `constant` says which of its arguments are numbers.
    """
    if len(constant) == 1 and (name == "LOG" or text.lstrip().startswith("=")):
        return (
            f"{name}(x) is read as the natural logarithm, and has base 10 in a spreadsheet. "
            "Write ln(x) or log10(x)."
        )
    if len(constant) == 2 and (bracket == "[" or (constant == [True, False] and name != "LOG")):
        call = f"{name}[a, b]" if bracket == "[" else f"{name}(a, b)"
        return (
            f"{call} is read as the logarithm of a to base b, and Mathematica and Julia put the "
            "base first. Write ln(x)/ln(base)."
        )
    return None


def _unsigned(node: Tree | Token) -> Tree | Token:
    while isinstance(node, Tree) and node.data == "sign":
        node = node.children[1]
    return node


def _is_power(node: Tree | Token) -> bool:
    return isinstance(node, Tree) and node.data == "power"


def _negates_a_power(sign: Tree) -> bool:
    return sign.children[0] == "-" and _is_power(sign.children[1])
