"""Errors and warnings that name the field being read."""

import inspect
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from pricecycle.symbolic.errors import ModelError

_PREFIX: ContextVar[str] = ContextVar("prefix", default="")
_QUIET: ContextVar[bool] = ContextVar("quiet", default=False)


@contextmanager
def about(field: str) -> Iterator[None]:
    """Name `field` in any `ModelError` that the block raises, and in what it passes to `warn`."""
    token = _PREFIX.set(f"{_PREFIX.get()}{field}: ")
    try:
        yield
    except ModelError as error:
        raise ModelError(f"{field}: {error}") from None
    finally:
        _PREFIX.reset(token)


@contextmanager
def already_warned() -> Iterator[None]:
    """Silence `warn` in this thread, so that reading a formula again does not warn twice."""
    token = _QUIET.set(True)
    try:
        yield
    finally:
        _QUIET.reset(token)


def warn(message: str) -> None:
    """Give a `UserWarning` at the line that called this package."""
    if _QUIET.get():
        return
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").partition(".")[0] == "pricecycle":
        frame, level = frame.f_back, level + 1
    warnings.warn(_PREFIX.get() + message, UserWarning, stacklevel=level)
