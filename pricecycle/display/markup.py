"""Writes blocks as LaTeX, or as Markdown whose mathematics MathJax renders."""

import re
from collections.abc import Callable, Iterable, Sequence

import sympy as sp
from sympy.core.relational import Relational

from pricecycle.display.blocks import (
    Block,
    Equation,
    Heading,
    Part,
    Table,
    as_text,
    is_mathematics,
    label_of,
)
from pricecycle.display.numerals import digits_are_chosen, significant
from pricecycle.symbolic.errors import ModelError, quoted
from pricecycle.symbolic.printing.lettering import LONGEST_WORD, latex_text, printable
from pricecycle.symbolic.printing.line_breaking import LINE, lines, width
from pricecycle.symbolic.printing.printers import latex

_PREAMBLE = r"""\documentclass[11pt]{article}
\usepackage[T1]{fontenc}
\usepackage{lmodern}
\usepackage{amsmath}
\usepackage[a4paper,margin=25mm]{geometry}
\setlength{\parindent}{0pt}
\setlength{\parskip}{0.5em}
\setlength{\emergencystretch}{20em}
\allowdisplaybreaks
"""
HEADINGS = ("section", "subsection", "subsubsection", "paragraph", "subparagraph")
_PAGE_ROWS = 36
_COLUMN_GAP = 1.2  # In ems, like the widths in `line_breaking`.
_TABLE_WIDTH = 34.0
_FONTS = {"": 1.0, "\\footnotesize": 0.87, "\\scriptsize": 0.78, "\\tiny": 0.74}  # Relative widths.
_NUMBER = re.compile(r"(-?\d[\d,]*\.?\d{0,12})(?:e([-+]\d+))?")


def latex_document(fragment: str) -> str:
    return f"{_PREAMBLE}\\begin{{document}}\n\n{fragment}\n\\end{{document}}\n"


def latex_fragment(
    blocks: Iterable[Block], label_prefix: str = "", level: int = 1, titled: bool = True
) -> str:
    """Return blocks as LaTeX. With a `label_prefix`, equations are labelled eq:prefix:label.

    Headings are at `level`, where 1 is a section and 0 leaves them out. If the blocks are `titled`,
    only the first heading is, and the others are one level below it.
    """
    if not (isinstance(label_prefix, str) and re.fullmatch(r"[A-Za-z0-9_.:-]*", label_prefix)):
        raise ModelError(
            "label_prefix may hold only ASCII letters, digits and the signs _ . : -, "
            f"and cannot be {quoted(label_prefix)}."
        )
    result, labels = "", set[str]()
    for block in blocks:
        if isinstance(block, Heading):
            command = HEADINGS[level - 1 + (titled and bool(result))]
            result += f"\n\\{command}*{{{latex_text(block.text)}}}\n" if level else ""
        elif isinstance(block, Equation):
            result += _latex_equation(block, labels, label_prefix)
        elif isinstance(block, Table):
            result += _latex_table(block)
        else:
            words = "".join(map(_latex_part, block.parts))
            # A sentence that runs on after an equation stays in its paragraph.
            opens = not words[:1].islower()
            # Lines rarely break well among many formulas, unless their spaces may stretch.
            crowded = sum(len(latex(part)) for part in block.parts if is_mathematics(part)) > 150
            if crowded and opens and words.endswith("."):
                words = f"\\begin{{sloppypar}}\n{words}\n\\end{{sloppypar}}"
            result += "\n" * opens + words + "\n"
    return result.lstrip("\n")


def _displayed(expr: sp.Basic, unicode: bool) -> str:
    """Write the body of an equation, on several lines if its right side is a long sum."""
    if width(expr) <= LINE or not (isinstance(expr, Relational) and expr.rhs.is_Add):
        return latex(expr, unicode=unicode)
    first, *rest = (latex(sp.Add(*row, evaluate=False), unicode=unicode) for row in lines(expr))
    head = latex(expr.func(expr.lhs, 0, evaluate=False), unicode=unicode).removesuffix("0")
    rows = [f"{head}{{}}& {first}", *(f"& {'+ ' * (row[0] != '-')}{row}" for row in rest)]
    return "\\begin{aligned}\n" + " \\\\\n".join(rows) + "\n\\end{aligned}"


def _latex_equation(block: Equation, used: set[str], prefix: str) -> str:
    body = _displayed(block.expr, unicode=False)
    if block.label is None:
        return f"\\begin{{equation*}}\n{body}\n\\end{{equation*}}\n"
    label = f"{prefix}:" * bool(prefix) + label_of(block.label)
    while label in used:
        label += "-again"
    used.add(label)
    return f"\\begin{{equation}}\\label{{eq:{label}}}\n{body}\n\\end{{equation}}\n"


def _latex_part(part: Part) -> str:
    if is_mathematics(part):
        return f"${latex(part)}$"
    words = as_text(part)
    if re.fullmatch(r"[-+][\d.]+%", words):  # In text, the minus would be a hyphen.
        return f"${words[:-1]}\\%$"
    if number := _NUMBER.fullmatch(words):
        power = rf"\times 10^{{{int(number[2])}}}" if number[2] else ""
        return f"${number[1].replace(',', '{,}')}{power}$"
    return latex_text(words)


def _latex_table(table: Table) -> str:
    """Write a table as one plain tabular for each page, so that no package is needed."""
    crowded = _layout(table)[0] in ("\\scriptsize", "\\tiny")
    if crowded and not digits_are_chosen():  # Fewer digits read better than tiny ones.
        table = Table(table.header, [list(map(_rounded, cells)) for cells in table.rows])
    font, columns = _layout(table)
    formats = "".join(columns)
    # A column of fixed width aligns on the left, unless its numbers are pushed across.
    pushed = [n and c != "r" for n, c in zip(table.numeric_columns(), columns, strict=True)]

    def row(cells: Sequence[Part], fill: str = "\\hfill ") -> str:
        written = (fill * push + _latex_part(c) for c, push in zip(cells, pushed, strict=True))
        return " & ".join(written) + " \\\\\n"

    head = f"{row(table.header, '')}\\hline\n" if any(map(as_text, table.header)) else ""
    font += "\\setlength{\\tabcolsep}{3pt}" * bool(font)
    opening = f"\\begin{{center}}{font}\n\\begin{{tabular}}{{{formats}}}\n\\hline\n{head}"
    size = max(1, _PAGE_ROWS // max(1, round(sum(_column_widths(table)) / _TABLE_WIDTH + 0.5)))
    return "".join(
        opening
        + "".join(map(row, table.rows[start : start + size]))
        + "\\hline\n\\end{tabular}\n\\end{center}\n"
        for start in range(0, len(table.rows), size)
    )


def _rounded(cell: Part) -> Part:
    return significant(cell, 4) if isinstance(cell, float) and abs(cell) < 1e4 else cell


def _cell_width(cell: Part) -> float:
    if is_mathematics(cell):
        return width(cell)
    number = _NUMBER.fullmatch(as_text(cell))
    return 0.52 * len(as_text(cell)) + (1.8 if number and number[2] else 0.3)


def _least_width(cell: Part) -> float:
    """Return the narrowest that a cell can be. Formulas and numbers cannot be wrapped."""
    if is_mathematics(cell) or _NUMBER.fullmatch(as_text(cell)):
        return _cell_width(cell)
    words = (word for word in re.split("[ -]", as_text(cell)) if len(word) <= LONGEST_WORD)
    return max([3, *map(_cell_width, words)])


def _column_widths(table: Table, measure: Callable[[Part], float] = _cell_width) -> list[float]:
    rows = [table.header, *table.rows] if table.header else table.rows
    return [max(map(measure, column)) for column in zip(*rows, strict=True)]


def _layout(table: Table) -> tuple[str, list[str]]:
    """Return the largest font in which a table fits, and the format of each column."""
    widths, least = _column_widths(table), _column_widths(table, _least_width)
    least = [min(pair) for pair in zip(widths, least, strict=True)]
    space = _TABLE_WIDTH - _COLUMN_GAP * len(widths)
    if sum(least) <= space:
        font = ""
    else:
        space += _COLUMN_GAP * len(widths) / 2
        font = next((f for f, s in _FONTS.items() if f and sum(least) * s <= space), "\\tiny")
    room = space / _FONTS[font]
    formats = ["r" if numeric else "l" for numeric in table.numeric_columns()]
    # Columns that need little spare room keep their full width, and the others share the rest.
    spare = max(room - sum(least), 0)
    for done, k in enumerate(sorted(range(len(widths)), key=lambda k: widths[k] - least[k])):
        extra = min(widths[k] - least[k], spare / (len(widths) - done))
        if least[k] + extra < widths[k] - 1e-9:
            share = (least[k] + extra) * _FONTS[font] / _TABLE_WIDTH
            formats[k] = f"p{{{share:.2f}\\linewidth}}"
        spare -= extra
    return font, formats


def markdown(blocks: Iterable[Block]) -> str:
    pieces: list[str] = []
    for block in blocks:
        if isinstance(block, Heading):
            pieces.append(f"{'####' if pieces else '###'} {_markdown_part(block.text)}")
        elif isinstance(block, Equation):
            pieces.append("$$" + _displayed(block.expr, unicode=True).replace("\n", " ") + "$$")
        elif isinstance(block, Table):
            pieces.append(_markdown_table(block))
        else:
            line = "".join(map(_markdown_part, block.parts)).strip()
            # A paragraph that starts like an item of a list gets a backslash.
            pieces.append(re.sub(r"^(\d*)([-+.)])(?=[ -]|$)", r"\1\\\2", line))
    return "\n\n".join(pieces)


def _markdown_part(part: Part) -> str:
    if is_mathematics(part):
        return f"${latex(part, unicode=True).strip()}$"
    words = printable(as_text(part))
    words = re.sub(r"[&<>`*_\[\]|~#@$\\]|:(?=//)|(?<=www)\.", lambda m: f"&#{ord(m[0])};", words)
    # MathJax reads the finished page, but pairs no delimiters across elements.
    return re.sub("&#(36|92);", r"<span>\g<0></span>", words)


def _markdown_table(table: Table) -> str:
    rule = ["--:" if numeric else ":--" for numeric in table.numeric_columns()]
    head, *body = (
        [_markdown_part(cell) for cell in row]
        for row in (table.header or [""] * len(rule), *table.rows)
    )
    return "\n".join(f"| {' | '.join(row)} |" for row in (head, rule, *body))
