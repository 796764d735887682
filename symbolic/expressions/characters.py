"""Pasted characters, replaced by the plain ones that they look like."""

from unicodedata import category, normalize

_FUNCTION_APPLICATION, _INVISIBLE_TIMES = "\u2061", "\u2062"
_INVISIBLE_COMMA, INVISIBLE_PLUS = "\u2063", "\u2064"
_RIGHT_TO_LEFT_OVERRIDE = "\u202e"  # Text after it shows in reverse, so it is left to be refused.

# These two operators stand between factors, where a space means the same.
_BLANKS = f"\u200b\ufeff\u2800{_FUNCTION_APPLICATION}{_INVISIBLE_TIMES}"
_MEANINGFUL = f"{_BLANKS}{_INVISIBLE_COMMA}{INVISIBLE_PLUS}{_RIGHT_TO_LEFT_OVERRIDE}"
# Fillers and variation selectors, which Unicode does not class as format characters.
_FILLERS = {0x34F, 0x115F, 0x1160, 0x17B4, 0x17B5, 0x3164, 0xFFA0}.union(
    range(0x180B, 0x1810), range(0xFE00, 0xFE10), range(0xE0100, 0xE01F0)
)

RAISED_DOTS = "·⋅∙•‧⸱・･"
_ITALICS, _FULL_WIDTH, _SMALL = (
    range(0x1D400, 0x1D800),
    range(0xFF01, 0xFF5F),
    range(0xFE50, 0xFE67),
)
_LOOK_ALIKES = (
    {chr(code): normalize("NFKC", chr(code)) for code in (*_ITALICS, *_FULL_WIDTH, *_SMALL)}
    | dict.fromkeys("−–—―‐‑‒⁃˗﹘➖", "-")
    | dict.fromkeys(f"{RAISED_DOTS}×∗⁎⨯⨉✕✖", "*")
    | dict.fromkeys("÷∕⁄⧸➗", "/")
    | dict.fromkeys("ˆ˄⌃", "^")
    | dict.fromkeys("∣│", "|")
    | dict.fromkeys("⩽≦", "≤")
    | dict.fromkeys("⩾≧", "≥")
    | dict.fromkeys("ℯⅇ", "e")
    | dict.fromkeys("⟦⟧", "?")  # The grammar keeps these for itself.
    | dict.fromkeys(_BLANKS, " ")
    | {"〖": "(", "〗": ")"}  # Word's invisible brackets.
    | {"➕": "+", "∧": "&", "µ": "μ", "ℎ": "h", _INVISIBLE_COMMA: ","}
)


def visible(text: str) -> str:
    """Return `text` without its invisible, meaningless characters, and with accents composed."""
    return normalize("NFC", "".join(c for c in text if not _is_ignorable(c)))


def plain(text: str) -> str:
    """Return `visible(text)` with plain dashes, dots and spaces in place of pasted ones."""
    return "".join(" " if c.isspace() else _LOOK_ALIKES.get(c, c) for c in visible(text))


def _is_ignorable(character: str) -> bool:
    formatting = category(character) == "Cf" and character not in _MEANINGFUL
    return formatting or ord(character) in _FILLERS
