"""How every result shows itself: in a terminal, as text, in a notebook and as LaTeX."""

from typing import Any

from pricecycle.blocks import Block, Equation, Heading, Paragraph, Table, fitted
from pricecycle.markup import latex_document, latex_fragment, markdown

__all__ = ["Block", "Displayed", "Equation", "Heading", "Paragraph", "Table"]


class Displayed:
    """Gives a result all its displays, from `_report`. A dataclass needs `repr=False`."""

    def _report(self) -> list[Block]:
        raise NotImplementedError

    def latex(self, standalone: bool = False) -> str:
        """LaTeX to paste, which needs amsmath alone, or with `standalone` a whole document."""
        fragment = latex_fragment(fitted(self._report(), screen=False))
        return latex_document(fragment) if standalone else fragment

    def _repr_markdown_(self) -> str:
        return markdown(fitted(self._report(), screen=True))

    def __rich__(self) -> Any:
        from pricecycle.terminal import renderable

        return renderable(fitted(self._report(), screen=True))

    def __repr__(self) -> str:
        from pricecycle.terminal import plain_text

        return plain_text(self.__rich__())
