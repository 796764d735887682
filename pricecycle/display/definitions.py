"""Defines each symbol of a report before its first use, and no symbol that it does not use."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

import sympy as sp
from sympy.core.function import AppliedUndef

from pricecycle.display.blocks import Block, Equation, Heading, Paragraph, Part, formulas
from pricecycle.symbolic.expressions.calculus import equation
from pricecycle.symbolic.printing.normal import NormalCDF, NormalDensity, NormalQuantile


@dataclass(frozen=True)
class Term:
    """A symbol or function with its meaning, in `words` and perhaps as a formula.

    Attributes:
        also: Other symbols and functions that it explains, such as a formula's parameters.
        indexed: Whether it stands for a family, so that μ explains μ_1 and μ_n too.
    """

    name: sp.Expr
    words: str
    formula: sp.Expr | None = None
    also: tuple[sp.Basic, ...] = ()
    indexed: bool = False

    @property
    def keys(self) -> set[str]:
        return {_key(part) for part in (self.name, *self.also)}


@dataclass(frozen=True, init=False)
class Defining(Paragraph):
    """A paragraph that says what `defined` mean, alone or with the equations that follow it."""

    defined: tuple[sp.Basic, ...]

    def __init__(self, *parts: Part, defined: Iterable[sp.Basic]) -> None:
        super().__init__(*parts)
        object.__setattr__(self, "defined", tuple(defined))


_DOT = sp.Symbol("·")
FUNCTIONS = (
    Term(
        NormalCDF(_DOT), "the standard normal distribution function", also=(NormalQuantile(_DOT),)
    ),
    Term(NormalDensity(_DOT), "the standard normal density"),
    Term(sp.LambertW(_DOT), "Lambert's function"),
)


def with_definitions(blocks: Sequence[Block], terms: Sequence[Term]) -> Iterator[Block]:
    """The blocks, with the terms that each sentence is the first to need defined before it."""
    pending = list(terms)
    for passage in _passages(blocks):
        own = {_key(x) for b in passage if isinstance(b, Defining) for x in b.defined}
        pending = [term for term in pending if _key(term.name) not in own]
        needed = _needed(formulas(passage), pending, terms)
        pending = [term for term in pending if term not in needed]
        if needed:
            yield from _defined(needed)
        yield from passage


def listed(items: Iterable[Sequence[Part]], last: str = " and ") -> list[Part]:
    """The parts of a list in a sentence."""
    *others, final = items
    parts = [part for item in others for part in (", ", *item)][1:]
    return [*parts, *([last] if others else []), *final]


def _passages(blocks: Sequence[Block]) -> Iterator[list[Block]]:
    """Runs of blocks that a definition must not interrupt, as they make up one sentence."""
    run: list[Block] = []
    for block in blocks:
        first = block.parts[0] if isinstance(block, Paragraph) and block.parts else "a"
        opens = not (isinstance(first, str) and first[:1].islower())
        if run and (opens or isinstance(block, Heading) or isinstance(run[-1], Heading)):
            yield run
            run = []
        run.append(block)
    yield run


def _key(part: sp.Basic) -> str:
    if part.is_Indexed:
        return part.base.name
    if part.is_Symbol:
        return part.name
    return f"{part.func.__name__}({'' if isinstance(part, AppliedUndef) else '·'})"


def _needed(used: list[sp.Basic], pending: list[Term], terms: Sequence[Term]) -> list[Term]:
    """The pending terms that the formulas use, or that those terms' own formulas do."""
    found: list[Term] = []
    exact = set().union(*(term.keys for term in terms))
    while used:
        keys = {_key(part) for formula in used for part in formula.atoms(sp.Symbol, sp.Function)}
        stems = {key.rpartition("_")[0] for key in keys - exact}
        new = [
            term
            for term in pending
            if term not in found and (term.keys & keys or (term.indexed and term.keys & stems))
        ]
        found += new
        used = [part for term in new for part in (term.name, term.formula) if part is not None]
    return [term for term in pending if term in found]


def _defined(terms: list[Term]) -> Iterator[Block]:
    glosses = [(term.name, " be " if term is terms[0] else " ", term.words) for term in terms]
    equations = [Equation(equation(t.name, t.formula)) for t in terms if t.formula is not None]
    yield Paragraph("Let ", *listed(glosses, ", and "), ":" if equations else ".")
    yield from equations
