"""How every result shows itself: in a terminal, as text, in a notebook and as LaTeX."""

from dataclasses import dataclass
from typing import Any

from pricecycle.display.blocks import Block, Equation, Heading, Paragraph, Table, fitted
from pricecycle.display.markup import latex_document, latex_fragment, markdown
from pricecycle.symbolic.errors import ModelError, quoted

__all__ = ["Block", "Displayed", "Equation", "Excerpt", "Heading", "Paragraph", "Table"]


class Displayed:
    """Gives a result all its displays, from `_report`. A dataclass needs `repr=False`."""

    def _report(self) -> list[Block]:
        raise NotImplementedError

    def latex(self, standalone: bool = False) -> str:
        """LaTeX to paste, which needs amsmath alone, or with `standalone` a whole document."""
        fragment = latex_fragment(fitted(self._report(), screen=False))
        return latex_document(fragment) if standalone else fragment

    def section(self, *headings: str) -> "Excerpt":
        """Only the sections whose headings hold these words, in any case, to show or as LaTeX."""
        sections = _sections(self._report())
        chosen: list[Block] = []
        for words in headings or ("",):
            sought = words.casefold() if isinstance(words, str) else None
            found = [s for title, s in sections if sought and sought in title.casefold()]
            if not found:
                listed = ", ".join(repr(title) for title, _ in sections)
                raise ModelError(f"section: no heading holds {quoted(words)}. There are {listed}.")
            chosen += [block for section in found for block in section]
        return Excerpt(tuple(chosen))

    def _repr_markdown_(self) -> str:
        return markdown(fitted(self._report(), screen=True))

    def __rich__(self) -> Any:
        from pricecycle.display.terminal import renderable

        return renderable(fitted(self._report(), screen=True))

    def __repr__(self) -> str:
        from pricecycle.display.terminal import plain_text

        return plain_text(self.__rich__())


@dataclass(frozen=True, repr=False)
class Excerpt(Displayed):
    """Part of a result's display."""

    _blocks: tuple[Block, ...]

    def _report(self) -> list[Block]:
        return list(self._blocks)


def _sections(blocks: list[Block]) -> list[tuple[str, list[Block]]]:
    """Each heading that has something under it, with its blocks."""
    sections: list[tuple[str, list[Block]]] = []
    for block in blocks:
        if isinstance(block, Heading):
            sections.append((block.text, [block]))
        elif sections:
            sections[-1][1].append(block)
    return [(title, section) for title, section in sections if len(section) > 1]
