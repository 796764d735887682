"""The syntax of formulas: text in, a parse tree out. Nothing here gives text a meaning."""

import re
from functools import cache

from lark import Lark, Tree, UnexpectedCharacters, UnexpectedInput, UnexpectedToken

from pricecycle.symbolic import limits
from pricecycle.symbolic.errors import ModelError
from pricecycle.symbolic.expressions.characters import INVISIBLE_PLUS, plain

# A Greek letter is a name by itself, so that σλ is a product.
NAME = (
    r"[α-ωΑ-Ω](?:_[^\W²³¹⁰-⁻]+|[0-9₀-₉]+)?"
    r"|[^\W\d_α-ωΑ-Ω²³¹⁰-⁻¼-¾](?:_[α-ωΑ-Ω]|[^\Wα-ωΑ-Ω²³¹⁰-⁻])*"
)

_GRAMMAR = rf"""
?start: either
?either: both (_OR both)*
?both: comparison (_AND comparison)*
?comparison: sum (RELATION sum)*
?sum: product ((PLUS | MINUS) product)*
?product: signed ((TIMES | OVER) signed)*
?signed: run | (PLUS | MINUS) signed -> sign
?run: factor+
?factor: atom | atom _POWER exponent -> power | atom RAISED -> power | ROOT factor -> root
?exponent: factor | (PLUS | MINUS) exponent -> sign
?atom: NUMBER -> number | NAME -> name | PI -> pi | group | "⟦" sum "⟧" -> absolute
group: "(" _items ")" | "[" _items "]" | "{{" _items "}}"
_items: either (COMMA either)*

_OR.2: "∨" | /or\b/
_AND.2: "&&" | "&" | /and\b/
_POWER.2: "**" | "^" | ".^"
RELATION: "<=" | ">=" | "<" | ">" | "≤" | "≥"
PLUS: "+"
MINUS: "-"
TIMES: "*" | ".*"
OVER: "/" | "./"
ROOT: "√" | "∛" | "∜"
PI.2: /pi\(\)/i
COMMA: ","
RAISED: /[⁺⁻]?[⁰¹²³⁴-⁹]+/
NUMBER: /([0-9]+(_[0-9]{{3}})*\.?[0-9]*|\.[0-9]+)([eE][+-]?[0-9]+)?/
NAME: /{NAME}/
%ignore " "
"""

DECIMAL_COMMA = "Write decimals with a point (0.4), and thousands without a separator (1000)."
_HINTS = {
    ",": f"a comma is ambiguous here. {DECIMAL_COMMA}",
    ".": "a function is written without its module, as exp(-p), and a decimal as 0.5.",
    **dict.fromkeys("¼½¾", "write a fraction with a slash, in brackets: (1/2)."),
    INVISIBLE_PLUS: "write a mixed number as a sum in brackets: (1 + 1/2).",
    ";": f"separate arguments with a comma and a space. {DECIMAL_COMMA}",
    "$": "write amounts without a currency, and a parameter's name in place of a cell's address.",
    "@": "give the formula alone, without @(p).",
    "%": "write a percentage as a fraction, such as 0.05 for 5%.",
    "=": "a left side may only be a name, as in D(p) =. Compare with <, <=, > or >=.",
}


class FormulaError(ModelError):
    """A fault at a known place in a formula's text."""

    def __init__(self, cause: str, position: int = 0) -> None:
        super().__init__(cause)
        self.position = position

    def pointing_into(self, text: str) -> str:
        """Return the cause, then the text around the fault with a caret under it."""
        start = max(0, self.position - 40)
        shown = "".join(c if c.isprintable() else " " for c in text[start : self.position + 30])
        caret = " " * (self.position - start) + "^"
        return f"{self}\n    {shown}\n    {caret} character {self.position + 1}"


def require_short(text: str) -> None:
    """Refuse a formula that is too long to parse quickly."""
    if len(text) > limits.FORMULA_LENGTH:
        raise ModelError(
            f"the formula has {len(text):,} characters, and the limit is {limits.FORMULA_LENGTH:,}."
        )


def syntax_tree(text: str) -> Tree:
    """Parse `text`, or raise a `FormulaError` that points at the fault."""
    # A spreadsheet begins a formula with =, and MATLAB ends one with a semicolon.
    text = _paired_bars(re.sub(r"^ *=|; *$", lambda end: " " * len(end[0]), plain(text)))
    if not text.strip():
        raise ModelError("the formula is empty.")
    if choice := re.search(r"\bif\b", text, re.IGNORECASE):
        raise FormulaError(
            "write cases as Piecewise((50 - p, p < 30), (20, True)).", choice.start()
        )
    try:
        tree = _parser().parse(text)
    except UnexpectedInput as error:
        raise _explained(error, text) from None
    _require_shallow(tree)
    return tree


@cache
def _parser() -> Lark:
    return Lark(_GRAMMAR, parser="lalr", lexer="basic", propagate_positions=True)


def _paired_bars(text: str) -> str:
    """Tell the three uses of | apart: it opens an absolute value, closes one, or means "or"."""
    characters, depth = list(text), 0
    for bar in re.finditer(r"\|", text):
        before = "".join(characters[: bar.start()]).rstrip()
        after_operand = bool(re.search(r"[\w.)\]}⟧]$", before))
        if depth and after_operand:
            characters[bar.start()], depth = "⟧", depth - 1
        elif re.search(r"[<>≤≥][^,]*\)$", before):
            characters[bar.start()] = "∨"
        else:
            characters[bar.start()], depth = "⟦", depth + 1
    return "".join(characters)


def _explained(error: UnexpectedInput, text: str) -> FormulaError:
    if isinstance(error, UnexpectedToken) and error.token.type == "$END":
        unclosed = sum(map(text.count, "([{⟦")) > sum(map(text.count, ")]}⟧"))
        cause = "a bracket is not closed." if unclosed else "the formula ends too early."
        return FormulaError(cause, len(text.rstrip()))
    position = error.pos_in_stream or 0
    found = text[position] if isinstance(error, UnexpectedCharacters) else str(error.token)  # type: ignore[attr-defined]
    found = "|" if found in "⟦⟧∨" else found
    if found == "," and re.search("[<>≤≥]", text[:position]):
        return FormulaError("join comparisons with 'and', or list them one by one.", position)
    return FormulaError(_HINTS.get(found, f"{found!r} is not expected here."), position)


def _require_shallow(tree: Tree) -> None:
    nests = {"group", "absolute", "power", "root", "sign"}
    pending = [(tree, 0)]
    while pending:
        node, depth = pending.pop()
        depth += node.data in nests
        if depth > limits.NESTING:
            raise FormulaError(
                f"the formula is nested more than {limits.NESTING} deep.", node.meta.start_pos
            )
        pending += [(child, depth) for child in node.children if isinstance(child, Tree)]
