"""Keeps apart the names in one document that would print alike, such as a1 and a_1.

One of them keeps its usual look. The others are shown as they were typed, in quotation marks.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass

import sympy as sp
from sympy.core.function import AppliedUndef

from pricecycle.symbolic.notation import is_namesake
from pricecycle.symbolic.printing.lettering import latex_name, unmasked

_CURRENT: ContextVar["Homographs | None"] = ContextVar("homographs", default=None)


@dataclass(frozen=True)
class _Name:
    """The name of a symbol, or of a function without a formula."""

    spelling: str
    function: bool = False
    parameter: bool = False  # Whether it is a parameter spelt like a variable or like π.

    @property
    def look(self) -> tuple[str, bool]:
        return latex_name(unmasked(self.spelling)), self.function

    @property
    def precedence(self) -> tuple[bool, bool, bool, int, str]:
        """Rank names that print alike. The first keeps its look: α before alpha, a_1 before a1."""
        name = self.spelling
        return self.parameter, unmasked(name) != name, name.isascii(), -len(name), name


@dataclass(frozen=True)
class Homographs:
    """The names to quote, and whether a name has taken the letter of Euler's number."""

    quoted: frozenset[_Name]
    e_is_taken: bool

    @classmethod
    def among(cls, formulas: Iterable[sp.Basic]) -> "Homographs":
        alike = defaultdict(set)
        for atom in set().union(*(f.atoms(sp.Symbol, AppliedUndef, sp.pi) for f in formulas)):
            name = _name_of(atom)
            alike[name.look].add(name)
        ranked = (sorted(names, key=lambda name: name.precedence) for names in alike.values())
        return cls(
            quoted=frozenset(name for names in ranked for name in names[1:]),
            e_is_taken=_Name("e").look in alike,
        )

    @classmethod
    def around(cls, formula: sp.Basic) -> "Homographs":
        """Return the names that print alike in the current document, or else in `formula`."""
        return _CURRENT.get() or cls.among([sp.sympify(formula, strict=True)])

    def joined(self, other: "Homographs") -> "Homographs":
        return Homographs(self.quoted | other.quoted, self.e_is_taken or other.e_is_taken)

    @contextmanager
    def applied(self) -> Iterator[None]:
        token = _CURRENT.set(self)
        try:
            yield
        finally:
            _CURRENT.reset(token)

    def quotes(self, named: sp.Expr) -> bool:
        return _name_of(named) in self.quoted


def _name_of(atom: sp.Expr) -> _Name:
    if atom is sp.pi:
        return _Name("pi")
    parameter = is_namesake(atom) or atom.name in ("pi", "π")
    return _Name(atom.name, function=isinstance(atom, AppliedUndef), parameter=parameter)
