"""The errors that users can catch, and helpers for wording them."""

import math
from collections.abc import Iterable
from difflib import get_close_matches


class PricecycleError(Exception):
    """The base of every error that pricecycle raises on purpose."""


class ModelError(PricecycleError, ValueError):
    """Bad input. The message names the field and the cause."""


class NoOptimumError(PricecycleError):
    """No best policy exists. The message says which way the profit keeps improving.

    `supremum` is a profit that no policy beats, if one was found. `limit` is the profit that
    policies approach, and is infinite if there is none or it is not known.
    """

    def __init__(
        self, message: str = "", *, supremum: float = math.inf, limit: float = math.inf
    ) -> None:
        super().__init__(message)
        self.supremum, self.limit = supremum, limit


def closest(name: str, known: Iterable[str]) -> str | None:
    """Return the known name that `name` is most likely a misspelling of."""
    folded = {k.casefold(): k for k in known}
    matches = get_close_matches(name[:80].casefold(), folded, n=1, cutoff=0.6)
    return folded[matches[0]] if matches else None


def suggestion(name: str, known: Iterable[str]) -> str:
    """Return a sentence that suggests a close known name, or "" if there is none."""
    match = closest(name, known)
    return f" Did you mean {match!r}?" if match else ""


def quoted(value: object, width: int = 60) -> str:
    """Quote a user's value for a message, shortened and with control characters escaped."""
    try:
        text = repr(value)
    except ValueError:  # Python declines to print very long integers.
        return "a very large number"
    return text if len(text) <= width else text[: width - 1] + "…"
