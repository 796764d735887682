"""How every result shows itself: in a terminal, as text, in a notebook and as LaTeX."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING, TypeVar

from pricecycle.display.blocks import Block, Equation, Heading, Paragraph, Table, fitted, formulas
from pricecycle.display.markup import latex_document, latex_fragment, markdown
from pricecycle.symbolic.errors import ModelError, quoted
from pricecycle.symbolic.printing.homographs import Homographs

if TYPE_CHECKING:
    from rich.console import Group

__all__ = ["Block", "Displayed", "Equation", "Excerpt", "Heading", "Paragraph", "Table"]

_Shown = TypeVar("_Shown")


class Displayed:
    """Gives a result all its displays, from `_report`. A dataclass needs `repr=False`."""

    def _report(self) -> list[Block]:
        raise NotImplementedError

    def _homographs(self, blocks: list[Block]) -> Homographs:
        return Homographs.among(formulas(blocks))

    def _rendered(self, render: Callable[[Iterable[Block]], _Shown], *, screen: bool) -> _Shown:
        blocks = self._report()
        with self._homographs(blocks).applied():
            return render(fitted(blocks, screen=screen))

    def latex(self, standalone: bool = False) -> str:
        """LaTeX to paste, which needs amsmath alone, or with `standalone` a whole document."""
        fragment = self._rendered(latex_fragment, screen=False)
        return latex_document(fragment) if standalone else fragment

    def section(self, *headings: str) -> "Excerpt":
        """Only the sections whose headings hold these words, in any case, to show or as LaTeX."""
        blocks = self._report()
        sections = _sections(blocks)
        chosen: list[Block] = []
        for words in headings or ("",):
            sought = words.casefold() if isinstance(words, str) else None
            found = [s for title, s in sections if sought and sought in title.casefold()]
            if not found:
                listed = ", ".join(repr(title) for title, _ in sections)
                raise ModelError(f"section: no heading holds {quoted(words)}. There are {listed}.")
            chosen += [block for section in found for block in section]
        return Excerpt(tuple(chosen), self._homographs(blocks))

    def _repr_markdown_(self) -> str:
        return self._rendered(markdown, screen=True)

    def __rich__(self) -> "Group":
        from pricecycle.display.terminal import renderable

        return self._rendered(renderable, screen=True)

    def __repr__(self) -> str:
        from pricecycle.display.terminal import plain_text

        return plain_text(self.__rich__())


@dataclass(frozen=True, repr=False)
class Excerpt(Displayed):
    """Part of a result's display."""

    _blocks: tuple[Block, ...]
    _of_whole: Homographs | None = None  # So that a name looks the same in every section.

    def _homographs(self, blocks: list[Block]) -> Homographs:
        return self._of_whole or super()._homographs(blocks)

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
