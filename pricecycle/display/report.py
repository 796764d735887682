"""How every result shows itself: in a terminal, as text, in a notebook and as LaTeX."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import TYPE_CHECKING, TypeVar

from pricecycle.display.blocks import (
    Block,
    Equation,
    Heading,
    Paragraph,
    Table,
    fitted,
    formulas,
    rewritten,
)
from pricecycle.display.definitions import FUNCTIONS, Term, with_definitions
from pricecycle.display.excerpts import chosen, sections, under_headings
from pricecycle.display.markup import latex_document, latex_fragment, markdown
from pricecycle.display.progress import activity
from pricecycle.display.statement import TITLE, model_section
from pricecycle.symbolic.errors import ModelError, quoted
from pricecycle.symbolic.printing.homographs import Homographs
from pricecycle.symbolic.printing.normal import in_normal_notation, normal_scores
from pricecycle.symbolic.specification import Instance

if TYPE_CHECKING:
    from rich.console import Group

__all__ = ["Block", "Displayed", "Equation", "Excerpt", "Heading", "Paragraph", "Table"]

_Shown = TypeVar("_Shown")


class Displayed:
    """A base class that gives a result all its displays, from the blocks of its `_report`.

    A dataclass that inherits from it needs `repr=False`.
    """

    def _report(self) -> list[Block]:
        raise NotImplementedError

    def _stated(self) -> Instance | None:
        """Return the model that a standalone document states."""
        return None

    def _preamble(self) -> list[Block]:
        return model_section(self._stated())

    def _terms(self) -> Sequence[Term]:
        """Return the symbols that LaTeX defines before their first use, unless a block does."""
        return ()

    def _selectable(self) -> list[Block]:
        """Return the blocks that `section` and `only` pick from, some of which may not be shown."""
        return self._report()

    def _parts(self) -> Mapping[str, list[Block]]:
        """Return the parts that `only` can name, apart from labels and headings."""
        return {}

    def _homographs(self, blocks: list[Block]) -> Homographs:
        return Homographs.among(formulas(blocks))

    def _rendered(
        self,
        render: Callable[[Iterable[Block]], _Shown],
        *,
        screen: bool,
        blocks: list[Block] | None = None,
    ) -> _Shown:
        with activity("Writing"):
            blocks = self._report() if blocks is None else blocks
            if scores := normal_scores(formulas(blocks)):
                blocks = [rewritten(b, partial(in_normal_notation, scores=scores)) for b in blocks]
            blocks = list(
                with_definitions(blocks, [*FUNCTIONS, *(() if screen else self._terms())])
            )
            with self._homographs(blocks).applied():
                return render(fitted(blocks, screen=screen))

    def latex(
        self,
        standalone: bool = False,
        *,
        only: str | Sequence[str] | None = None,
        label_prefix: str | None = None,
    ) -> str:
        """LaTeX to paste, which needs amsmath alone.

        Args:
            standalone: Make a whole document, which states the model and cites the paper.
            only: The part to give, or several, with the definitions that they need. A part is an
                attribute of a derivation, an equation's label or words from a heading.
            label_prefix: Label the equations eq:prefix:name, apart from those of other results.
        """
        with activity("Writing"):
            source = self if only is None else self._excerpt(only)
            blocks = source._report()
        if standalone:
            blocks = _with_preamble(blocks, source._preamble())
        render = partial(latex_fragment, label_prefix="" if label_prefix is None else label_prefix)
        fragment = source._rendered(render, screen=False, blocks=blocks)
        return latex_document(fragment) if standalone else fragment

    def section(self, *headings: str) -> "Excerpt":
        """Return the sections whose headings hold these words, to show or to write as LaTeX."""
        with activity("Writing"):
            blocks = self._selectable()
        found: list[Block] = []
        for words in headings or ("",):
            if not (section := under_headings(blocks, words)):
                listed = ", ".join(repr(title) for title, _ in sections(blocks))
                raise ModelError(f"section: no heading holds {quoted(words)}. There are {listed}.")
            found += section
        return self._part(found, blocks)

    def _excerpt(self, only: str | Sequence[str]) -> "Excerpt":
        blocks = self._selectable()
        return self._part(chosen(blocks, only, self._parts()), blocks)

    def _part(self, found: list[Block], whole: list[Block]) -> "Excerpt":
        return Excerpt(tuple(found), self._homographs(whole), self._stated(), tuple(self._terms()))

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
    _instance: Instance | None = field(default=None, compare=False)
    _notation: tuple[Term, ...] = ()

    def _homographs(self, blocks: list[Block]) -> Homographs:
        own = super()._homographs(blocks)
        return own.joined(self._of_whole) if self._of_whole else own

    def _report(self) -> list[Block]:
        return list(self._blocks)

    def _stated(self) -> Instance | None:
        return self._instance

    def _terms(self) -> Sequence[Term]:
        return self._notation


def _with_preamble(blocks: list[Block], preamble: list[Block]) -> list[Block]:
    """Return the blocks with the preamble after their title, and a heading over the rest."""
    if not preamble:
        return blocks
    titled = bool(blocks) and isinstance(blocks[0], Heading)
    title, *rest = blocks if titled else [Heading(TITLE), *blocks]
    headed = not rest or isinstance(rest[0], Heading)
    return [title, *preamble, *([] if headed else [Heading("Results")]), *rest]
