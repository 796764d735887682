"""Tells LaTeX from plain text, and cuts it into tokens. Commands for layout are dropped."""

import re
from collections import deque
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from typing import NamedTuple, NoReturn

from pricecycle.symbolic import limits
from pricecycle.symbolic.errors import ModelError
from pricecycle.symbolic.expressions.functions import ALL_SPELLINGS
from pricecycle.symbolic.expressions.grammar import DECIMAL_COMMA, FormulaError
from pricecycle.symbolic.expressions.notices import warn
from pricecycle.symbolic.expressions.tex_letters import GREEK

#: The text of the token that follows the last one.
END = ""
_HINTS = {
    "'": "a prime is not read. Write out the derivative, or give the constant another name.",
    "%": "write a percentage as a fraction, such as 0.05 for 5%, and leave out comments.",
    ".": DECIMAL_COMMA,
    END: "the formula ends too early, or a bracket is not closed.",
}
_HINTS[r"\%"] = _HINTS["%"]
_TEXT = r"\\(?:text|textrm|textit|mbox|mathrm)"
_TABLES = "cases|dcases|array|matrix"
_LAYOUT = (
    r"(?:\\q?quad|  )\s*\([1-9][0-9.]*[a-z]?\)(?=[\s$]*$)"  # The number of an equation.
    r"|\s|~|\$|\\[,;:! ()\[\]]"
    r"|\\(?:left|right) *\."
    r"|\\left *\\\{(?= *\\begin\{(?:array|matrix))"
    r"|\\(?:left|right|[bB]igg?[lr]?|q?quad|(?:display|text)style|nonumber|notag)(?![A-Za-z])"
    r"|\\(?:label|tag|hspace)\*?\{[^{}]*\}"
    r"|\\(?:begin|end)\{(?:equation|align|aligned|split|multline|gather|eqnarray|displaymath)\*?\}"
    rf"|{_TEXT} *\{{[\s,.]*\}}"
)
_TOKEN = re.compile(
    rf"(?P<layout>{_LAYOUT})"
    rf"|{_TEXT} *\{{[\s,]*(?P<keyword>if|for|when|otherwise|else|and|or)[\s,.]*\}}"
    rf"|(?P<begin>\\begin\{{(?:{_TABLES})\}}(?:\{{[lcr]+\}})?)"
    rf"|(?P<end>\\end\{{(?:{_TABLES})\}})"
    r"|(?P<row>\\\\(?:\[[0-9.]+[a-z]{2}\])?)"
    r"|\\[A-Za-z]+|\\.|[A-Za-z]+|[0-9]+(?:\.[0-9]+)?|\.[0-9]+|[<>:]=|."
)
_SYNONYMS = {
    synonym: usual
    for usual, synonyms in {
        "*": r"\cdot \times \ast \star",
        "/": r"\div",
        "<": r"\lt",
        ">": r"\gt",
        "<=": r"\le \leq \leqslant \leqq ≤",
        ">=": r"\ge \geq \geqslant \geqq ≥",
        "=": r":= \coloneqq \equiv \triangleq",
        "|": r"\vert",
        "[": r"\lbrack",
        "]": r"\rbrack",
        r"\{": r"\lbrace",
        r"\}": r"\rbrace",
        r"\frac": r"\dfrac \tfrac \cfrac \nicefrac",
        r"\and": r"\wedge \land",
        r"\or": r"\vee \lor",
        r"\if": r"\for \when",
        r"\otherwise": r"\else",
        r"\infty": "∞",
        **{f"\\{name}": letter for name, letter in GREEK.items()},
    }.items()
    for synonym in synonyms.split()
}
# What Python and TOML make of a command's backslash and first letter in an ordinary string.
_ESCAPED = re.compile(
    "\a(?:lpha)|\b(?:eta|ar|egin|ig)|\f(?:rac)|\r(?:ight|ho)|\t(?:heta|imes|ext|frac|au|ilde|anh?)"
    "|\v(?:ar[a-z]+)"
)


class LatexToken(NamedTuple):
    """A command, a run of letters, a number or a sign, and where it stands in the source."""

    text: str
    start: int
    end: int


def is_latex(text: str, given: Collection[str]) -> bool:
    """Return whether to read a formula as LaTeX. `given` names the parameters that have values."""
    if _ESCAPED.search(text):
        raise ModelError(
            "a backslash in it was taken for an escape. Write LaTeX as r'\\frac{a}{p}' in Python, "
            "and in single quotes in a model file."
        )
    if re.search(
        r"\\|_\{|\^\{?\*|[)\]]\^\{?\+ *([-+*/)}]|$)|^\s*\$[^$]*\S[^$]*\$[\s.,]*$|^\s*\$\$", text
    ):
        return True
    return _has_letters_run_together(text, given)


def _has_letters_run_together(text: str, given: Collection[str]) -> bool:
    """Return whether text without a command, such as ae^{-bp}, makes sense only as LaTeX.

    Plain text may have braces and a left side too. So some word must also hide a variable or an e,
    as bp does in D(p) = a - bp.
    """
    *sides, right = re.split(r"(?<![<>!=])=(?!=)", text)
    left = "".join(sides).strip()
    words = set(re.findall(r"[A-Za-z_]\w+", right)) - {*ALL_SPELLINGS, *GREEK, *given, "lam"}
    if "*" in text or not ("^{" in right or left):
        return False
    short = all(re.fullmatch(r"[A-Za-z](_\d)?[A-Za-z]|[A-Za-z]_\w", word) for word in words)
    only_power = len(words) == 1 and re.fullmatch(r" *[A-Za-z]{2}p\^\{[^p]*", right)
    variables = ("p", "S", "x", "Q", *re.findall(r"[(\[] *([A-Za-z])\b", left))
    products = sorted(word for word in words if word[-2] != "_")
    hiding = [word for word in products if word.endswith(variables) or f"{word[0]}e^" in right]
    if not (short and hiding):
        return bool(only_power)
    known = left or "e^{" in right or any(word[:-1] in given for word in hiding)
    if not known and re.search(r"\b[pS]\b", right):  # It makes sense as plain text too.
        name = hiding[0]
        warn(f"{name} is read as one name. If it is a product, write {name[:-1]}*{name[-1]}.")
        return False
    return True


def _tokens_of(text: str) -> list[LatexToken]:
    """Return the tokens of `text`, each in its usual spelling."""
    tokens = []
    for match in _TOKEN.finditer(text):
        kind = match.lastgroup
        if kind != "layout":
            found = match[0] if kind is None else f"\\{match[kind] if kind == 'keyword' else kind}"
            tokens.append(LatexToken(_SYNONYMS.get(found, found), *match.span()))
    return tokens


class TokenReader:
    """Takes the tokens of a formula in LaTeX one by one, and points at the next one in errors."""

    def __init__(self, source: str) -> None:
        self._source = source
        self._tokens = deque([*_tokens_of(source), LatexToken(END, len(source), len(source))])
        self._last = self._tokens[0]
        self._depth = 0

    def _peek(self, ahead: int = 0) -> str:
        return self._tokens[ahead].text if ahead < len(self._tokens) else END

    def _take(self, expected: str | None = None) -> str:
        if self._peek() == END or expected not in (None, self._peek()):
            self._refuse()
        self._last = self._tokens.popleft()
        return self._last.text

    def _accept(self, *texts: str) -> bool:
        """Take the next tokens if they are `texts`."""
        found = all(self._peek(k) == text for k, text in enumerate(texts))
        for _ in texts if found else ():
            self._take()
        return found

    def _accept_script(self, mark: str, sign: str) -> bool:
        return self._accept(mark, sign) or self._accept(mark, "{", sign, "}")

    def _split_off_first(self) -> None:
        """Make the first character of a number or of a run of letters a token of its own."""
        text, start, end = self._tokens[0]
        if len(text) > 1 and text[0].isalnum():
            self._tokens[0] = LatexToken(text[1:], start + 1, end)
            self._tokens.appendleft(LatexToken(text[0], start, start + 1))

    @property
    def _touches(self) -> bool:
        """Whether the next token follows the last one without a space."""
        return not self._source[self._last.end : self._tokens[0].start].startswith((" ", r"\,"))

    def _refuse(self, cause: str | None = None) -> NoReturn:
        text, start, end = self._tokens[0]
        unknown = f"{self._source[start:end][:30]} is not expected here, or is not read in LaTeX."
        raise FormulaError(cause or _HINTS.get(text, unknown), start)

    @contextmanager
    def _deeper(self) -> Iterator[None]:
        self._depth += 1
        if self._depth > limits.NESTING + 1:
            self._refuse(f"the formula is nested more than {limits.NESTING} deep.")
        yield
        self._depth -= 1
