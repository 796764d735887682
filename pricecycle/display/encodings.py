"""Spells out the characters that a stream cannot encode, such as λ in a pipe on Windows."""

import re
import sys
import unicodedata

from pricecycle.symbolic.expressions.tex_letters import GREEK

_SIGNS = {
    **{letter: name for name, letter in GREEK.items()},
    "ϕ": "normpdf",
    "⌈": "ceil(",
    "⌉": ")",
    "⌊": "floor(",
    "⌋": ")",
    "≤": "<=",
    "≥": ">=",
    "≠": "!=",
    "≈": "~",
    "±": "+/-",
    "→": "->",
    "⇒": "=>",
    "−": "-",
    "–": "-",
    "—": "--",
    "─": "-",
    "·": "*",
    "×": "*",
    "…": "...",
    "′": "'",
    "″": "''",
    "‘": "'",
    "’": "'",
    "“": '"',
    "”": '"',
    "∞": "inf",
    "∂": "d",
    "∫": "Integral",
    "√": "sqrt",
    "∈": "in",
    "€": "EUR",
    "\u0303": "~",
    "\u0304": "bar",
}
_RAISED = re.compile("[⁺⁻⁰¹²³⁴-⁹]+")


def output_encoding() -> str:
    return getattr(sys.stdout, "encoding", None) or "utf-8"


def escaped(text: str, encoding: str) -> str:
    """Return `text` with Python's escapes for the characters that `encoding` lacks."""
    return text.encode(encoding, "backslashreplace").decode(encoding)


def spelt_out(text: str, encoding: str) -> str:
    """Return `text` with the characters that `encoding` lacks spelt out in ASCII.

    For example, λ becomes lambda and ≤ becomes <=. A character with no spelling is escaped.
    """

    def fits(part: str) -> bool:
        return escaped(part, encoding) == part

    def power(raised: re.Match[str]) -> str:
        return raised[0] if fits(raised[0]) else "^" + unicodedata.normalize("NFKC", raised[0])

    if fits(text):
        return text
    text = _RAISED.sub(power, text)
    pieces = [c if fits(c) else _SIGNS.get(c) or escaped(c, encoding) for c in text]
    for k in range(1, len(text)):  # λp must not become the one name lambdap.
        pair = text[k - 1 : k + 1]
        if pair.isalpha() and any(c in _SIGNS and not fits(c) for c in pair):
            pieces[k] = " " + pieces[k]
    return "".join(pieces)
