"""Lets the lowest layers signal that work goes on, so that a display can show it.

The steps that every long computation repeats call `tick`. A tick never changes a result.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_listener: ContextVar[Callable[[], None] | None] = ContextVar("listener", default=None)


def tick() -> None:
    """Tell this thread's listener, if it has one, that another step has been taken."""
    if (listener := _listener.get()) is not None:
        listener()


def has_listener() -> bool:
    """Tell whether a call further out already listens to this thread's ticks."""
    return _listener.get() is not None


@contextmanager
def listening(listener: Callable[[], None]) -> Iterator[None]:
    """Call `listener` at each tick in this thread, in place of any other listener."""
    token = _listener.set(listener)
    try:
        yield
    finally:
        _listener.reset(token)
