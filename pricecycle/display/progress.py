"""A progress bar for long runs, on standard error or in a notebook."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager

Advance = Callable[[int], None]

_DELAY = 1.0  # Seconds before a run counts as long.
_REFRESH = 0.2


@contextmanager
def progress_bar(label: str, total: int, show: bool | None) -> Iterator[Advance]:
    """Show a progress bar, and yield the function that advances it by an amount of work.

    With `show` None, the bar appears once the run is long, and only where someone is watching.
    """
    notebook = _in_notebook()
    watched = notebook or (sys.stderr is not None and sys.stderr.isatty())
    if not (watched if show is None else show):
        yield lambda amount: None
        return
    bar: Callable[[str, int], AbstractContextManager[Advance]]
    bar = _notebook_bar if notebook else _terminal_bar
    done, due = 0, time.monotonic() + _DELAY
    with ExitStack() as stack:
        draw = stack.enter_context(bar(label, total)) if show else None

        def advance(amount: int) -> None:
            nonlocal done, due, draw
            done += amount
            if time.monotonic() >= due or (draw and done == total):
                draw = draw or stack.enter_context(bar(label, total))
                draw(done)
                due = time.monotonic() + _REFRESH

        yield advance


def _in_notebook() -> bool:
    ipython = sys.modules.get("IPython")
    return ipython is not None and hasattr(ipython.get_ipython(), "kernel")


@contextmanager
def _terminal_bar(label: str, total: int) -> Iterator[Advance]:
    from rich.console import Console
    from rich.progress import MofNCompleteColumn, Progress

    console = Console(stderr=True)
    columns = (*Progress.get_default_columns(), MofNCompleteColumn())
    with Progress(
        *columns, console=console, transient=console.is_terminal, redirect_stdout=False
    ) as bar:
        task = bar.add_task(label, total=total)
        yield lambda done: bar.update(task, completed=done)


@contextmanager
def _notebook_bar(label: str, total: int) -> Iterator[Advance]:
    """Draw the bar in plain HTML, which needs no widgets and is not saved with the notebook."""
    from IPython.display import display

    def picture(done: int) -> dict[str, str]:
        count = f"{done:,} of {total:,}"
        html = f'{label} <progress value="{done}" max="{total}"></progress> {count}'
        return {"text/html": html, "text/plain": f"{label}: {count}"}

    handle = display(picture(0), raw=True, display_id=True)
    try:
        yield lambda done: handle.update(picture(done), raw=True)
    finally:
        handle.update({"text/html": "", "text/plain": ""}, raw=True)
