"""Shows the progress of long calls, on standard error or in a notebook."""

import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager, nullcontext

from pricecycle.symbolic.heartbeat import has_listener, listening

Advance = Callable[[int], None]

_DELAY = 1.0  # Seconds before a run counts as long.
_REFRESH = 0.2


def activity(label: str) -> AbstractContextManager[object]:
    """Return a context that shows a long call of unknown length, where someone is watching.

    Only the outermost call of the main thread is shown.
    """
    if has_listener() or threading.current_thread() is not threading.main_thread():
        return nullcontext()
    return progress_bar(label, None, None) if _is_watched() else nullcontext()


@contextmanager
def progress_bar(label: str, total: int | None, show: bool | None) -> Iterator[Advance]:
    """Yield a function to call with each amount done. Without a `total`, the time is shown.

    With `show` None, the bar appears once the run is long, and only where someone is watching.
    """
    if not (_is_watched() if show is None else show):
        with listening(lambda: None):  # This keeps the calls within it silent too.
            yield lambda amount: None
        return
    bar: Callable[[str, int | None], AbstractContextManager[Advance]]
    bar = _notebook_bar if _in_notebook() else _terminal_bar
    done, start = 0, time.monotonic()
    due = start + _DELAY
    with ExitStack() as stack:
        draw = stack.enter_context(bar(label, total)) if show else None

        def advance(amount: int = 0) -> None:
            nonlocal done, due, draw
            done += amount
            if (now := time.monotonic()) >= due or (draw and amount and done == total):
                draw = draw or stack.enter_context(bar(label, total))
                draw(int(now - start) if total is None else done)
                due = time.monotonic() + _REFRESH

        with listening(advance):
            yield advance


def _is_watched() -> bool:
    try:
        return _in_notebook() or sys.stderr.isatty()
    except (AttributeError, ValueError):  # Standard error may be missing, replaced or closed.
        return False


def _in_notebook() -> bool:
    ipython = sys.modules.get("IPython")
    return ipython is not None and hasattr(ipython.get_ipython(), "kernel")


@contextmanager
def _terminal_bar(label: str, total: int | None) -> Iterator[Advance]:
    from rich.console import Console
    from rich.progress import MofNCompleteColumn, Progress, SpinnerColumn

    console = Console(stderr=True)
    timed = (SpinnerColumn("line"), "{task.description}", "{task.completed} s")
    columns = timed if total is None else (*Progress.get_default_columns(), MofNCompleteColumn())
    with Progress(
        *columns, console=console, transient=console.is_terminal, redirect_stdout=False
    ) as bar:
        task = bar.add_task(label, total=total)
        yield lambda done: bar.update(task, completed=done)


@contextmanager
def _notebook_bar(label: str, total: int | None) -> Iterator[Advance]:
    """Draw the bar in plain HTML, which needs no widgets and is not saved with the notebook."""
    from IPython.display import display

    def picture(done: int) -> dict[str, str]:
        count = f"{done} s" if total is None else f"{done:,} of {total:,}"
        extent = "" if total is None else f' value="{done}" max="{total}"'
        html = f"{label} <progress{extent}></progress> {count}"
        return {"text/html": html, "text/plain": f"{label}: {count}"}

    handle = display(picture(0), raw=True, display_id=True)
    try:
        yield lambda done: handle.update(picture(done), raw=True)
    finally:
        handle.update({"text/html": "", "text/plain": ""}, raw=True)
