"""Defines each symbol of a report before its first use, and no symbol that it does not use."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace

import sympy as sp

from pricecycle.display.blocks import Block, Equation, Heading, Paragraph, Part, formulas
from pricecycle.symbolic.expressions.calculus import as_primed, equation
from pricecycle.symbolic.expressions.functions.incomplete_heads import betainc, gammainc, gammaincc
from pricecycle.symbolic.printing.normal import NormalCDF, NormalDensity, NormalQuantile


@dataclass(frozen=True)
class Term:
    """A symbol or function with its meaning, in `words` and perhaps as a formula.

    Attributes:
        also: Other symbols that it explains, such as a formula's parameters, or μ_n beside μ.
    """

    name: sp.Expr
    words: str | tuple[Part, ...]
    formula: sp.Expr | None = None
    also: tuple[sp.Basic, ...] = ()

    @property
    def explained(self) -> tuple[sp.Basic, ...]:
        return (self.name, *self.also)

    def rewritten(self, change: Callable[[sp.Basic], sp.Basic]) -> "Term":
        formula = None if self.formula is None else change(self.formula)
        return replace(self, name=change(self.name), formula=formula)


@dataclass(frozen=True, init=False)
class Defining(Paragraph):
    """A paragraph that explains the symbols in `defined`, perhaps with the equations after it."""

    defined: tuple[sp.Basic, ...]

    def __init__(self, *parts: Part, defined: Iterable[sp.Basic]) -> None:
        super().__init__(*parts)
        object.__setattr__(self, "defined", tuple(defined))


_DOT = sp.Symbol("·")
FUNCTIONS = (
    Term(
        NormalCDF(_DOT),
        ("the standard normal distribution function, with the density ", NormalDensity(_DOT)),
        also=(NormalDensity(_DOT), NormalQuantile(_DOT)),
    ),
    Term(sp.LambertW(_DOT), "Lambert's function"),
    Term(sp.gamma(_DOT), "the gamma function"),
    Term(sp.polygamma(0, _DOT), "the digamma function"),
    Term(gammainc(_DOT, _DOT), "the regularised lower incomplete gamma function"),
    Term(gammaincc(_DOT, _DOT), "the regularised upper incomplete gamma function"),
    Term(betainc(_DOT, _DOT, _DOT), "the regularised incomplete beta function"),
)


def with_definitions(blocks: Sequence[Block], terms: Sequence[Term]) -> Iterator[Block]:
    """Yield the blocks, and define each term just before the first sentence that uses it."""
    known: set[str] = set()
    for passage in passages(blocks):
        known |= _keys(x for b in passage if isinstance(b, Defining) for x in b.defined)
        if needed := _needed(formulas(passage), terms, known):
            known |= _keys(x for term in needed for x in term.explained)
            yield from _defined(needed, [b.expr for b in passage if isinstance(b, Equation)])
        yield from passage


def listed(items: Iterable[Sequence[Part]], last: str = " and ") -> list[Part]:
    """Return the parts of a list in a sentence, with commas and a final "and" between items."""
    *others, final = items
    parts = [part for item in others for part in (", ", *item)][1:]
    return [*parts, *([last] if others else []), *final]


def passages(blocks: Sequence[Block]) -> Iterator[list[Block]]:
    """Yield the runs of blocks that make up one sentence, which no definition may interrupt."""
    run: list[Block] = []
    for block in blocks:
        first = block.parts[0] if isinstance(block, Paragraph) and block.parts else "a"
        opens = not (isinstance(first, str) and first[:1].islower())
        if run and (opens or isinstance(block, Heading) or isinstance(run[-1], Heading)):
            yield run
            run = []
        run.append(block)
    yield run


def _keys(parts: Iterable[sp.Basic]) -> set[str]:
    """Return a key for each symbol, indexed family, function and derivative among `parts`."""
    found = set()
    for part in parts:
        if part.is_Indexed or part.is_Symbol:
            found.add(f"{part.base.name}_" if part.is_Indexed else part.name)
        elif call := as_primed(part):
            found.add(f"{call[0].__name__}({call[2]})")
        elif part.is_Function:
            found.add(f"{part.func.__name__}(·)")
    return found


def _used(formula: sp.Basic) -> Iterator[sp.Basic]:
    """Yield a formula and those of its parts that a reader sees in print."""
    yield formula
    if isinstance(formula, sp.Subs):
        yield from _used(formula.point[0])
        yield formula.expr.expr
    else:
        for part in formula.indices if formula.is_Indexed else formula.args:
            yield from _used(part)


def _needed(used: list[sp.Basic], terms: Sequence[Term], known: set[str]) -> list[Term]:
    """Return the terms that define the symbols in `used` that are not yet `known`.

    The symbols in those terms' own definitions are defined too.
    """
    found: list[Term] = []
    exact = _keys(x for term in terms for x in term.explained)
    while used:
        keys = _keys(part for formula in used for part in _used(formula))
        keys |= {key.rpartition("_")[0] + "_" for key in keys - exact}  # mu_1 is one of the μ_n.
        keys -= known
        new = [term for term in terms if term not in found and _keys(term.explained) & keys]
        found += new
        used = formulas(_defined(new)) if new else []
    return [term for term in terms if term in found]


def _defined(terms: list[Term], following: Sequence[sp.Basic] = ()) -> Iterator[Block]:
    """Yield a sentence that defines the terms, and their equations.

    An equation that is among `following` is left out, since the reader is about to see it.
    """
    glosses = [
        (
            term.name,
            " be " if term is terms[0] else " ",
            *([term.words] if isinstance(term.words, str) else term.words),
        )
        for term in terms
    ]
    meanings = (equation(t.name, t.formula) for t in terms if t.formula is not None)
    equations = [Equation(meaning) for meaning in meanings if meaning not in following]
    yield Defining(
        *("Let ", *listed(glosses, ", and "), ":" if equations else "."),
        defined=(x for term in terms for x in term.explained),
    )
    yield from equations
