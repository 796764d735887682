"""Renders blocks for a terminal with Rich, or as plain text."""

import io
from collections.abc import Iterable

from rich import box, table
from rich.console import Console, Group, RenderableType
from rich.padding import Padding
from rich.text import Text

from pricecycle.display.blocks import Block, Equation, Heading, Part, Table, as_text, is_mathematics
from pricecycle.display.encodings import output_encoding, spelt_out
from pricecycle.symbolic.printing import printers
from pricecycle.symbolic.printing.lettering import printable

_COLUMNS = 88


def renderable(blocks: Iterable[Block]) -> Group:
    """Return the blocks for Rich, with an empty line between any two but two equations."""
    items: list[RenderableType] = []
    previous = None
    for block in blocks:
        if previous and not (isinstance(previous, Equation) and isinstance(block, Equation)):
            items.append(Text())
        items.append(_block(block))
        previous = block
    return Group(*items)


def plain_text(item: RenderableType) -> str:
    file = io.StringIO()
    Console(
        file=file, width=_COLUMNS, color_system=None, force_jupyter=False, legacy_windows=False
    ).print(item)
    lines = "\n".join(line.rstrip() for line in file.getvalue().splitlines())
    return spelt_out(lines, output_encoding())  # Rich adds rules of its own.


def _block(block: Block) -> RenderableType:
    if isinstance(block, Heading):
        return _text(block.text, style="bold")
    if isinstance(block, Equation):
        return Padding(_text(block.expr), (0, 0, 0, 4), expand=False)
    return _table(block) if isinstance(block, Table) else _text(*block.parts)


def _text(*parts: Part, style: str = "") -> Text:
    """Join parts into a `Text`, so that Rich does not take a user's words for markup."""
    pieces = (printers.text(part) if is_mathematics(part) else as_text(part) for part in parts)
    return Text(spelt_out(printable("".join(pieces)), output_encoding()), style=style)


def _table(block: Table) -> table.Table:
    result = table.Table(
        box=box.SIMPLE_HEAD,
        show_edge=False,
        pad_edge=False,
        show_header=any(map(as_text, block.header)),
    )
    for place, numeric in enumerate(block.numeric_columns()):
        title = _text(block.header[place] if block.header else "")
        result.add_column(title, justify="right" if numeric else "left", overflow="fold")
    for row in block.rows:
        result.add_row(*map(_text, row))
    return result
