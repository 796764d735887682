"""The headings, paragraphs, equations and tables that make up a result in any medium."""

import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from copy import copy
from dataclasses import dataclass
from itertools import zip_longest
from numbers import Integral
from typing import Any

import sympy as sp

from pricecycle.display.numerals import running_text
from pricecycle.symbolic.printing.line_breaking import LINE, Abbreviations

#: Text, which is always escaped; a number; or a SymPy object, which is shown as mathematics.
Part = Any

SCREEN_ROWS = 24
_NUMBER = re.compile(r"[-−+]?(\d[\d,]*\.?\d*(e[-+]?\d+)?|∞)%?|…|")


@dataclass(frozen=True)
class Heading:
    """The first heading of a report is its title, and the others head its sections."""

    text: str


@dataclass(frozen=True, init=False)
class Paragraph:
    """A paragraph, whose parts follow one another with no space added."""

    parts: tuple[Part, ...]

    def __init__(self, *parts: Part) -> None:
        object.__setattr__(self, "parts", parts)


@dataclass(frozen=True, init=False)
class Remark(Paragraph):
    """A paragraph about the software, which a screen shows and LaTeX leaves out."""


@dataclass(frozen=True)
class Equation:
    """A formula on a line of its own. With a `label`, LaTeX numbers it and labels it eq:label."""

    expr: sp.Basic
    label: str | None = None


@dataclass(frozen=True)
class Table:
    """A table of cells. An empty header is not shown. A `whole` table is never abridged."""

    header: Sequence[Part]
    rows: Sequence[Sequence[Part]]
    whole: bool = False

    def abridged(self) -> "Table":
        """Return the table without its middle rows, if it is too long for a screen."""
        if self.whole or len(self.rows) <= SCREEN_ROWS:
            return self
        kept = SCREEN_ROWS // 2 - 2
        gap = ["…"] * len(self.rows[0])
        return Table(self.header, [*self.rows[:kept], gap, *self.rows[-kept:]])

    def numeric_columns(self) -> list[bool]:
        """Return whether each column holds only numbers, and so aligns on the right."""
        return [
            all(not is_mathematics(c) and _NUMBER.fullmatch(as_text(c)) for c in column)
            for column in zip(*self.rows or [self.header], strict=True)
        ]


Block = Heading | Paragraph | Equation | Table


def label_of(name: str) -> str:
    """Return an equation's name as a LaTeX label, with only letters, digits and hyphens."""
    return re.sub(r"[^A-Za-z0-9]+", "-", name).strip("-")


def is_mathematics(part: Part) -> bool:
    return isinstance(part, sp.Basic)


def as_text(part: Part) -> str:
    """Return a part as text. A float gets 7 digits, and an mpmath number all of its own."""
    if isinstance(part, Integral) and not isinstance(part, bool):
        return f"{part:,}"
    if isinstance(part, float):
        return running_text(part)
    return "" if part is None else str(part)


def fitted(blocks: Iterable[Block], *, screen: bool) -> Iterator[Block]:
    """Yield the blocks with long formulas abbreviated and, for a screen, long tables abridged."""
    blocks = [b.abridged() if screen and isinstance(b, Table) else b for b in blocks]
    blocks = [b for b in blocks if screen or not isinstance(b, Remark)]
    names = Abbreviations(s.name for formula in formulas(blocks) for s in formula.atoms(sp.Symbol))

    def short(parts: Iterable[Part], room: float) -> list[Part]:
        return [names.shortened(part, room) if is_mathematics(part) else part for part in parts]

    for block, following in zip_longest(blocks, blocks[1:]):
        match block:
            case Paragraph(parts):
                yield Paragraph(*short(parts, 0.7 * LINE))
            case Equation(expr, label):
                yield Equation(names.shortened(expr), label)
            case Table(header, rows) if rows:
                columns = sum(any(map(is_mathematics, c)) for c in zip(*rows, strict=True))
                room = max(6, (LINE - 5 * (len(rows[0]) - columns)) / max(columns, 1))
                yield Table(header, [short(row, room) for row in rows])
            case Heading():
                yield block
        if not isinstance(following, Equation) and (definitions := list(names.definitions())):
            yield Paragraph("where" if isinstance(block, Equation) else "Here")
            yield from map(Equation, definitions)


def rewritten(block: Block, change: Callable[[sp.Basic], sp.Basic]) -> Block:
    """Return the block with `change` applied to each formula in it."""

    def changed(parts: Iterable[Part]) -> tuple[Part, ...]:
        return tuple(change(part) if is_mathematics(part) else part for part in parts)

    match block:
        case Paragraph(parts):
            paragraph = copy(block)  # It may be of a subclass.
            object.__setattr__(paragraph, "parts", changed(parts))
            return paragraph
        case Equation(expr, label):
            return Equation(change(expr), label)
        case Table(header, rows):
            return Table(changed(header), list(map(changed, rows)), block.whole)
    return block


def formulas(blocks: Iterable[Block]) -> list[sp.Basic]:
    return [part for block in blocks for part in _parts(block) if is_mathematics(part)]


def _parts(block: Block) -> Iterable[Part]:
    match block:
        case Paragraph(parts):
            return parts
        case Equation(expr):
            return [expr]
        case Table(header, rows):
            return [*header, *(cell for row in rows for cell in row)]
    return []
