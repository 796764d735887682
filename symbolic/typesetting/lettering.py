"""Names and free text as pdflatex can set them, with no package beyond amsmath."""

import re
import unicodedata
from dataclasses import dataclass

_SMALL = (
    "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi pi rho sigma tau "
    "upsilon phi chi psi omega"
)
_CAPITAL = "Gamma Delta Theta Lambda Xi Pi Sigma Upsilon Phi Psi Omega"
GREEK = dict(zip(f"{_SMALL} {_CAPITAL}".split(), "αβγδεζηθικλμνξπρστυφχψωΓΔΘΛΞΠΣΥΦΨΩ", strict=True))

_SIGNS = (
    "≤le ≥ge ≠ne ≈approx ±pm ×times ·cdot ÷div ∞infty →to ←leftarrow ↑uparrow ↓downarrow √surd "
    "⇒Rightarrow ⇔Leftrightarrow ∈in ∪cup ∩cap ∧wedge ∨vee ∂partial ∫smallint ∑Sigma µmu ϕphi "
    "ςvarsigma φvarphi εvarepsilon"
)
_MATHEMATICS = (
    {letter: f"\\{name}" for name, letter in GREEK.items()}
    | {sign[0]: f"\\{sign[1:]}" for sign in _SIGNS.split()}
    | dict(zip("ΑΒΕΖΗΙΚΜΝΟΡΤΧο", "ABEZHIKMNOPTXo", strict=True))
    | {"−": "-", "′": "'", "″": "''", "<": "<", ">": ">", "|": "|"}
)
_COMMANDS = (
    "\\textbackslash ~textasciitilde ^textasciicircum `textasciigrave …dots –textendash ßss øo "
    "—textemdash ‘textquoteleft ’textquoteright “textquotedblleft ”textquotedblright €texteuro "
    "£pounds ¥textyen °textdegree §S ©copyright ®textregistered •textbullet ØO æae ÆAE œoe ŒOE "
    "łl ŁL ıi ½textonehalf ¼textonequarter ¾textthreequarters"
)
_TEXT = (
    {sign: f"\\{sign}" for sign in "#$%&_{}"}
    | {command[0]: f"\\{command[1:]}{{}}" for command in _COMMANDS.split()}
    | {sign: f"\\ensuremath{{{command}}}" for sign, command in _MATHEMATICS.items()}
    | {'"': "''", "[": "{[}", "]": "{]}", "*": "{*}"}  # After \\, [ and * would be read as options.
)
_ACCENTS = dict(zip("̧̀́̂̃̄̆̇̈̊̋̌", "`'^~=u.\"rHvc", strict=True))
_MARKS = {"tilde": "\u0303", "bar": "\u0304", "star": "*"}
LONGEST_WORD = 16

_NAME = re.compile(
    rf"({'|'.join(GREEK)}|[A-Za-zΑ-Ωα-ω])((?:{'|'.join(_MARKS)})*)([0-9]+|(?:_[^\W_]+)*)"
)


def printable(text: str) -> str:
    """`text` on one line, with control characters spelt out so that no terminal obeys them."""
    return "".join(c if c.isprintable() else " " if c.isspace() else ascii(c)[1:-1] for c in text)


def latex_text(text: str) -> str:
    """Text that TeX sets as it stands. A character that its fonts lack shows as [U+4E2D]."""
    words = unicodedata.normalize("NFC", printable(text)).split(" ")
    joined = (
        (r"\allowbreak{}" if len(word) > LONGEST_WORD else "").join(map(_character, word))
        for word in words
    )
    return re.sub(r"([-,])(?=\1)", r"\1{}", " ".join(joined))


def _character(character: str) -> str:
    if character in _TEXT or character.isascii():
        return _TEXT.get(character, character)
    base, *marks = list(unicodedata.normalize("NFD", character))
    if marks and base.isascii() and all(mark in _ACCENTS for mark in marks):
        for mark in marks:
            base = f"\\{_ACCENTS[mark]}{{{base}}}"
        return base
    kind = unicodedata.decomposition(character).split(" ")[0]
    if kind.startswith("<"):
        plain = "".join(map(_character, unicodedata.normalize("NFKC", character)))
        command = {"<super>": r"\textsuperscript", "<sub>": r"\textsubscript"}.get(kind, "")
        return f"{command}{{{plain}}}"
    return _character(base) if base in _TEXT else f"{{[}}U+{ord(character):04X}{{]}}"


@dataclass(frozen=True)
class _Letter:
    """A name that is one letter with marks and subscripts, such as mubar or sigma_0."""

    letter: str
    marks: list[str]
    subscripts: list[str]


def _letter(name: str) -> _Letter | None:
    match = _NAME.fullmatch(name)
    if match is None:
        return None
    letter, marks, subscripts = match.groups()
    return _Letter(
        GREEK.get(letter, letter),
        re.findall("|".join(_MARKS), marks),
        [part for part in subscripts.split("_") if part],
    )


def latex_name(name: str, *, unicode: bool = False) -> str:
    """A symbol's name in mathematics. `unicode` is for MathJax, which has every letter."""
    parts = _letter(name)
    if parts is None:
        if name.isascii() or unicode:
            return r"\mathit{" + re.sub(r"[^\w ]", "", name).replace("_", r"\_") + "}"
        return rf"\text{{\itshape {latex_text(name)}}}"
    result = _MATHEMATICS.get(parts.letter, parts.letter)
    for mark in parts.marks:
        result = result if mark == "star" else rf"\{mark}{{{result}}}"
    if parts.subscripts:
        lowered = (
            part if part.isascii() and part.isdigit() else latex_name(part, unicode=unicode)
            for part in parts.subscripts
        )
        result += f"_{{{','.join(lowered)}}}"
    stars = "*" * parts.marks.count("star")
    return f"{result}^{{{stars}}}" if stars else result


def text_name(name: str) -> str:
    """A symbol's name for a terminal, with Greek letters as such."""
    parts = _letter(name)
    if parts is None or not (parts.marks or not parts.letter.isascii()):
        return printable(name)
    accents = "".join(_MARKS[mark] for mark in parts.marks if mark != "star")
    subscripts = "".join(f"_{part}" for part in parts.subscripts)
    return parts.letter + accents + subscripts + "*" * parts.marks.count("star")
