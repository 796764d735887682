"""Names and free text as pdflatex can set them, with no package beyond amsmath."""

import re
import unicodedata
from dataclasses import dataclass

from pricecycle.symbolic.expressions.tex_letters import GREEK
from pricecycle.symbolic.printing.tex_names import tex_name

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
    "łl ŁL ıi ½textonehalf ¼textonequarter ¾textthreequarters ȷj ¡textexclamdown ¢textcent "
    "¿textquestiondown †dag ‡ddag ¶P ‰textperthousand ™texttrademark"
)
_T1_COMMANDS = (
    "ðdh ÐDH þth ÞTH đdj ĐDJ ŋng ŊNG «guillemotleft »guillemotright ‹guilsinglleft "
    "›guilsinglright „quotedblbase ‚quotesinglbase"
)
_IN_T1 = r"{{\fontencoding{{T1}}\selectfont{}}}"  # For what LaTeX's default encoding lacks.
_TEXT = (
    {sign: f"\\{sign}" for sign in "#$%&_{}"}
    | {command[0]: f"\\{command[1:]}{{}}" for command in _COMMANDS.split()}
    | {command[0]: _IN_T1.format(f"\\{command[1:]}") for command in _T1_COMMANDS.split()}
    | {sign: f"\\ensuremath{{{command}}}" for sign, command in _MATHEMATICS.items()}
    | {'"': "''", "[": "{[}", "]": "{]}", "*": "{*}"}  # After \\, [ and * would be read as options.
)
# Vietnamese needs a package for its hook and its horn, so an apostrophe draws them.
_HOOK, _HORN = "textquoteright", "\u031b"
_ACCENTS_ABOVE = {
    unicodedata.lookup(f"COMBINING {name}"): command
    for name, command in {
        "GRAVE ACCENT": "`",
        "ACUTE ACCENT": "'",
        "CIRCUMFLEX ACCENT": "^",
        "TILDE": "~",
        "MACRON": "=",
        "BREVE": "u",
        "DOT ABOVE": ".",
        "DIAERESIS": '"',
        "RING ABOVE": "r",
        "DOUBLE ACUTE ACCENT": "H",
        "CARON": "v",
        "HOOK ABOVE": _HOOK,
    }.items()
}
_ACCENTS_BELOW = {
    unicodedata.lookup(f"COMBINING {name}"): command
    for name, command in {
        "CEDILLA": "c",
        "DOT BELOW": "d",
        "MACRON BELOW": "b",
        "OGONEK": "k",
        "COMMA BELOW": "textcommabelow",
    }.items()
}
# Greek and Cyrillic letters that are drawn as Latin ones, and second forms of Greek letters.
_MASKS = str.maketrans(
    "ΑΒΕΖΗΙΚΜΝΟΡΤΥΧοАВЕКМНОРСТХЅІЈаеорсухѕіјһϕϵϑϱϰ",
    "ABEZHIKMNOPTYXoABEKMHOPCTXSIJaeopcyxsijhφεθρκ",
)
_LOWERED = str.maketrans("₀₁₂₃₄₅₆₇₈₉", "0123456789")
_MARKS = {"tilde": "\u0303", "bar": "\u0304", "hat": "\u0302", "under": "\u0332", "star": "*"}
LONGEST_WORD = 16

_NAME = re.compile(
    rf"({'|'.join(GREEK)}|[A-Za-zΑ-Ωα-ω])((?:{'|'.join(_MARKS)})*)([0-9]+|(?:_[^\W_]+)*)"
)


def printable(text: str) -> str:
    """Return `text` on one line, with control characters spelt out so that none is obeyed."""
    return "".join(c if c.isprintable() else " " if c.isspace() else ascii(c)[1:-1] for c in text)


def latex_text(text: str) -> str:
    """Escape text for TeX. A character that its fonts lack shows as [U+4E2D]."""
    words = unicodedata.normalize("NFC", printable(text)).split(" ")
    joined = (
        (r"\allowbreak{}" if len(word) > LONGEST_WORD else "").join(map(_character, _letters(word)))
        for word in words
    )
    return re.sub(r"([-,])(?=\1)", r"\1{}", " ".join(joined))


def _letters(word: str) -> list[str]:
    """Return the characters of `word`, each with the combining marks that follow it."""
    letters: list[str] = []
    for character in word:
        if letters and unicodedata.combining(character):
            letters[-1] += character
        else:
            letters.append(character)
    return letters


def _character(letter: str) -> str:
    if letter in _TEXT or letter.isascii():
        return _TEXT.get(letter, letter)
    base, *marks = list(unicodedata.normalize("NFD", letter))
    known = all(mark in (*_ACCENTS_ABOVE, *_ACCENTS_BELOW, _HORN) for mark in marks)
    if marks and known and base.isalpha() and (base.isascii() or base in _TEXT):
        return _accented(base, marks)
    if len(letter) > 1:
        return "".join(map(_character, letter))
    kind = unicodedata.decomposition(letter).split(" ")[0]
    if kind.startswith("<"):
        plain = "".join(map(_character, _letters(unicodedata.normalize("NFKC", letter))))
        command = {"<super>": r"\textsuperscript", "<sub>": r"\textsubscript"}.get(kind, "")
        return f"{command}{{{plain}}}"
    return f"{{[}}U+{ord(letter):04X}{{]}}"


def _accented(base: str, marks: list[str]) -> str:
    above = [_ACCENTS_ABOVE[mark] for mark in marks if mark in _ACCENTS_ABOVE]
    below = [_ACCENTS_BELOW[mark] for mark in marks if mark in _ACCENTS_BELOW]
    result = f"\\{base}" if above and base in "ij" else _TEXT.get(base, base).removesuffix("{}")
    for command in above + below:
        # TeX's accents sit only on a single character of the text font.
        simple = ("{" not in result and command != _HOOK) or command in below
        result = f"\\{command}{{{result}}}" if simple else _stacked(command, result)
    result += r"\kern-0.15em\raisebox{-0.3ex}{'}\kern-0.05em{}" * (_HORN in marks)
    return _IN_T1.format(result) if "k" in below else result


def _stacked(command: str, letter: str) -> str:
    """Write LaTeX for a hook, or for an accent above a Greek letter or another accent."""
    low = letter.islower() and (letter.startswith(r"\ensuremath") or "{" not in letter)
    lift = 0.45 * (not low) + 0.25 * (command == _HOOK)
    accent = rf"\raisebox{{{lift:g}ex}}{{\{command}{{}}}}"
    return rf"{{\leavevmode\ooalign{{{letter}\crcr\hidewidth{accent}\hidewidth}}}}"


@dataclass(frozen=True)
class _Letter:
    """A name that is one letter with marks and subscripts, such as mubar or sigma_0."""

    letter: str
    marks: list[str]
    subscripts: list[str]


def _letter(name: str) -> _Letter | None:
    # SymPy's users spell names in TeX too, as in \alpha_{1} and p^*.
    name, stars = re.subn(r"\^(\*|\{\*\})", "", name.translate(_LOWERED))
    match = _NAME.fullmatch(re.sub(r"_\{(\w+)\}", r"_\1", re.sub(r"^\\(?=[A-Za-z]{2})", "", name)))
    if match is None:
        return None
    letter, marks, subscripts = match.groups()
    return _Letter(
        GREEK.get(letter, letter),
        re.findall("|".join(_MARKS), marks) + ["star"] * stars,
        [part for part in subscripts.split("_") if part],
    )


def latex_name(name: str, *, unicode: bool = False, quoted: bool = False) -> str:
    """Write a symbol's name in LaTeX mathematics.

    `unicode` is for MathJax, which can set any letter. `quoted` shows the name as it was typed.
    """
    if quoted and unicode:
        return r"\text{“}\mathrm{" + quoted_name(name)[1:-1].replace("_", r"\_") + r"}\text{”}"
    if quoted:
        return rf"\text{{{latex_text(quoted_name(name))}}}"
    parts = _letter(name)
    if parts is None:
        if spelt := tex_name(name):
            return spelt
        if unicode or re.fullmatch(r"\w+", name, re.ASCII):
            return r"\mathit{" + re.sub(r"[^\w ]", "", name).replace("_", r"\_") + "}"
        return rf"\text{{\itshape {latex_text(name)}}}"
    result = _MATHEMATICS.get(parts.letter, parts.letter)
    for mark in parts.marks:
        command = "underline" if mark == "under" else mark
        result = result if mark == "star" else rf"\{command}{{{result}}}"
    if parts.subscripts:
        lowered = (
            part if part.isascii() and part.isdigit() else latex_name(part, unicode=unicode)
            for part in parts.subscripts
        )
        result += f"_{{{','.join(lowered)}}}"
    stars = "*" * parts.marks.count("star")
    return f"{result}^{{{stars}}}" if stars else result


def unmasked(name: str) -> str:
    """Return `name` with each letter replaced by the usual one that it is mistaken for."""
    return unicodedata.normalize("NFKC", name).translate(_MASKS)


def quoted_name(name: str) -> str:
    """Write a name as it was typed, in quotation marks.

    A letter that mimics another shows its code.
    """
    shown = (c if unmasked(c) == c else f"[U+{ord(c):04X}]" for c in printable(name))
    return f"“{''.join(shown)}”"


def text_name(name: str) -> str:
    """Write a symbol's name for a terminal, with Greek letters as such."""
    parts = _letter(name)
    if parts is None:
        return printable(name)
    if parts.letter.isascii() and not parts.marks and GREEK.keys().isdisjoint(parts.subscripts):
        return printable(name)
    accents = "".join(_MARKS[mark] for mark in parts.marks if mark != "star")
    subscripts = "".join(f"_{GREEK.get(part, part)}" for part in parts.subscripts)
    return parts.letter + accents + subscripts + "*" * parts.marks.count("star")
