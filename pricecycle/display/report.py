"""Gives every result its displays: in a terminal, as text, in a notebook and as LaTeX."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import TYPE_CHECKING, Any, TypeVar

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
from pricecycle.display.excerpts import chosen, sections, under_headings, without_background
from pricecycle.display.markup import HEADINGS, latex_document, latex_fragment, markdown
from pricecycle.display.numerals import significant_digits
from pricecycle.display.progress import activity
from pricecycle.display.statement import TITLE, model_section
from pricecycle.symbolic.errors import ModelError, quoted
from pricecycle.symbolic.limits import whole_number
from pricecycle.symbolic.printing.homographs import Homographs
from pricecycle.symbolic.printing.normal import in_normal_notation, normal_scores
from pricecycle.symbolic.specification import Instance

if TYPE_CHECKING:
    from rich.console import Group

__all__ = ["Block", "Displayed", "Equation", "Excerpt", "Heading", "Paragraph", "Table"]

_MOST_DIGITS = 1000
_Shown = TypeVar("_Shown")


class Displayed:
    """A base class that gives a result all its displays, from the blocks of its `_report`.

    A dataclass that inherits from it needs `repr=False`.
    """

    def _report(self) -> list[Block]:
        raise NotImplementedError

    def _page(self) -> list[Block]:
        """Return the blocks for LaTeX, where they differ from those for a screen."""
        return self._report()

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
        """Render `blocks`, or else the report, with its symbols defined and its formulas fitted."""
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
        digits: int | None = None,
        heading_level: int = 1,
        after: "Displayed | Sequence[Displayed]" = (),
    ) -> str:
        """Return LaTeX to paste, which needs amsmath alone.

        Args:
            standalone: Make a whole document, which states the model and cites the paper.
            only: The part to give, or several, with the definitions that they need. A part is an
                attribute of a derivation, an equation's label or words from a heading.
            label_prefix: Label the equations eq:prefix:name, apart from those of other results.
            digits: Round the computed numbers to this many significant digits.
            heading_level: 1 starts with a section, 2 with a subsection, and so on. 0 leaves out
                the headings.
            after: The results that come earlier in the same paper. What they have stated of the
                model and of one period is left out, and the labels differ from theirs.
        """
        level = whole_number("heading_level", heading_level, 0, len(HEADINGS) - 1)
        earlier: list[Any] = list(after) if isinstance(after, list | tuple) else [after]
        if not all(isinstance(result, Displayed) for result in earlier):
            raise ModelError(f"after takes a result or a list of results, not {quoted(after)}.")
        if label_prefix is None:
            label_prefix = str(len(earlier) + 1) if earlier else ""
        titled = standalone or (only is None and not isinstance(self, Excerpt))
        render = partial(latex_fragment, label_prefix=label_prefix, level=level, titled=titled)
        digits = None if digits is None else whole_number("digits", digits, 1, _MOST_DIGITS)
        with activity("Writing"), significant_digits(digits):
            source = self if only is None else self._excerpt(only)
            blocks = source._page()
            if standalone:
                blocks = _with_preamble(blocks, source._preamble())
            stated = [r._rendered(list, screen=False, blocks=r._page()) for r in earlier]

            def shown(blocks: Iterable[Block]) -> str:
                return render(without_background(list(blocks), stated) if stated else blocks)

            fragment = source._rendered(shown, screen=False, blocks=blocks)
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
    _of_whole: Homographs | None = None  # Keeps each name as it looks in the whole report.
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
