"""The parts of a derivation: a tuple and mappings that also show themselves as mathematics."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any, Generic, TypeVar

import sympy as sp

from pricecycle.display.report import Displayed

_Key = TypeVar("_Key")
_Value = TypeVar("_Value")


class _Rendered:
    """Takes its displays from an excerpt of the derivation, which is made when it is needed."""

    _excerpt: Callable[[], Displayed]

    def latex(self, *args: Any, **options: Any) -> str:
        """Return LaTeX to paste. It takes the arguments of a derivation's `latex`."""
        return self._excerpt().latex(*args, **options)

    def _repr_markdown_(self) -> str | None:
        return self._excerpt()._repr_markdown_() if hasattr(self, "_excerpt") else None


class RenderedTuple(tuple[sp.Eq, ...], _Rendered):
    """A tuple of equations. It pickles and copies as a plain one."""

    @classmethod
    def of(cls, items: Iterable[sp.Eq], excerpt: Callable[[], Displayed]) -> "RenderedTuple":
        """Return a tuple of these equations that shows itself as the excerpt."""
        result = cls(items)
        result._excerpt = excerpt
        return result

    def __reduce__(self) -> tuple[object, ...]:
        return tuple, (tuple(self),)


class RenderedMapping(Mapping[_Key, _Value], _Rendered, Generic[_Key, _Value]):
    """A mapping whose values are worked out when they are first read. It pickles as a dict.

    Args:
        aliases: Further keys that can be looked up, each with the key that it stands for.
    """

    def __init__(
        self,
        keys: Iterable[_Key],
        value: Callable[[_Key], _Value],
        excerpt: Callable[[], Displayed],
        aliases: Mapping[_Key, _Key] | None = None,
    ) -> None:
        self._keys, self._value, self._excerpt = dict.fromkeys(keys), value, excerpt
        self._aliases = aliases or {}
        self._known: dict[_Key, _Value] = {}

    def __getitem__(self, key: _Key) -> _Value:
        if (key := self._aliases.get(key, key)) not in self._keys:
            raise KeyError(key)
        if key not in self._known:
            self._known[key] = self._value(key)
        return self._known[key]

    def __iter__(self) -> Iterator[_Key]:
        return iter(self._keys)

    def __len__(self) -> int:
        return len(self._keys)

    def __or__(self, other: Mapping[_Key, _Value]) -> dict[_Key, _Value]:
        return {**self, **other}

    def copy(self) -> dict[_Key, _Value]:
        """Return a plain dict."""
        return dict(self)

    def __reduce__(self) -> tuple[object, ...]:
        return dict, (dict(self),)

    def __repr__(self) -> str:
        return repr(self._excerpt()) if self else "{}"
