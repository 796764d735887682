r"""Names that a SymPy user spelt in LaTeX, such as \hat{p} or \sigma^2.

A name is read into letters, accents and scripts, and written out again from those. Only the
commands listed here are read, so no name can make TeX do anything but set a symbol.
"""

import re
from collections import deque

from pricecycle.symbolic.expressions.tex_letters import ACCENTS, GREEK, SECOND_FORMS

_SIGNS = "ast star prime dagger circ infty min max top pm"
_LETTERS = {
    **{f"\\{name}": f"\\{name}" for name in (*GREEK, *SECOND_FORMS, *_SIGNS.split())},
    **{letter: f"\\{name}" for name, letter in GREEK.items()},
}
_OTHER_ACCENTS = "dot ddot check breve acute grave vec mathring"
_FONTS = "mathrm mathit mathbf mathsf mathtt mathcal boldsymbol"
_WRAPPERS = {
    **{f"\\{name}": f"\\{name}" for name in (*ACCENTS, *_OTHER_ACCENTS.split(), *_FONTS.split())},
    **dict.fromkeys((r"\text", r"\textrm", r"\operatorname"), r"\mathrm"),
    r"\bm": r"\boldsymbol",  # This one and the next need more than amsmath.
    r"\mathbb": r"\mathbf",
}
_IN_SCRIPTS = set("+-*,()/")
_LONGEST = 100


class _Unlisted(Exception):
    """The name holds something other than listed letters, accents and scripts."""


def tex_name(name: str) -> str | None:
    """Return the LaTeX for a name that is spelt with listed commands, and None for any other."""
    if len(name) > _LONGEST or not re.search(r"[\\^{']", name):
        return None
    # A subscript such as _max is one word to SymPy, though TeX would take its first letter alone.
    name = re.sub(r"([_^])([A-Za-z0-9]{2,})", r"\1{\2}", name)
    tokens = deque(re.findall(r"\\[A-Za-z]+|[^ ]", name))
    try:
        written = _sequence(tokens, in_script=False)
    except (_Unlisted, IndexError):
        return None
    return None if tokens or written[0].isdigit() else written


def _sequence(tokens: deque[str], *, in_script: bool) -> str:
    """Read letters with their scripts up to a closing brace or the end."""
    written = ""
    while not written or (tokens and tokens[0] != "}"):
        part = _letter(tokens, in_script=in_script) + _scripts(tokens)
        written += " " * bool(part[0].isalpha() and re.search(r"\\[A-Za-z]+$", written)) + part
    return written


def _letter(tokens: deque[str], *, in_script: bool) -> str:
    if tokens[0] == "{":
        return f"{{{_argument(tokens, in_script=in_script)}}}"
    token = tokens.popleft()
    if token in _WRAPPERS:
        return f"{_WRAPPERS[token]}{{{_argument(tokens, in_script=in_script)}}}"
    if token in _LETTERS:
        return _LETTERS[token]
    if (token.isascii() and token.isalnum()) or (in_script and token in _IN_SCRIPTS):
        return token
    raise _Unlisted


def _argument(tokens: deque[str], *, in_script: bool) -> str:
    if tokens[0] != "{":
        return _letter(tokens, in_script=in_script)
    tokens.popleft()
    inside = _sequence(tokens, in_script=in_script)
    tokens.popleft()
    return inside


def _scripts(tokens: deque[str]) -> str:
    """Read any primes and scripts, and join them into one subscript and one superscript."""
    primes, scripts = "", {"_": list[str](), "^": list[str]()}
    while tokens and tokens[0] in ("_", "^", "'"):
        if (mark := tokens.popleft()) == "'":
            primes += mark
        else:
            scripts[mark].append(_argument(tokens, in_script=True))
    below, above = (f"{mark}{{{','.join(parts)}}}" * bool(parts) for mark, parts in scripts.items())
    return below + primes + above
