"""A theorem for one model: its proof, and the verdict of `check` on each of its hypotheses."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any

import sympy as sp

from pricecycle.display.report import Block, Displayed, Excerpt, Heading, Paragraph
from pricecycle.documents.theorems import WrittenTheorem
from pricecycle.results.checks import Check, check_of, proof_of
from pricecycle.symbolic.assumptions.claims import ALL_CLAIMS
from pricecycle.symbolic.assumptions.judging import judge
from pricecycle.symbolic.assumptions.verdicts import VerdictName
from pricecycle.symbolic.errors import ModelError
from pricecycle.symbolic.expressions.own_symbols import OwnSymbols
from pricecycle.symbolic.specification import Instance

_WORST_FIRST: tuple[VerdictName, ...] = ("refuted", "unknown", "conditional", "proved")
_NUMERALS = ("i", "ii", "iii")
_OUTCOMES = {
    "proved": "This model meets {}.",
    "conditional": "This model meets {} under the condition that is given below.",
    "refuted": "This model does not meet {}, so the conclusion need not hold for it.",
    "unknown": "Whether this model meets {} was not settled.",
}


@dataclass(frozen=True, repr=False)
class Theorem(Check):
    """The verdict on the hypotheses of a theorem, taken together.

    "refuted" says that a hypothesis fails. The conclusion may hold all the same.

    Attributes:
        hypotheses: The check of each one.
    """

    hypotheses: tuple[Check, ...] = ()
    _conclusion: str = ""
    _derivation: Any = field(default=None, compare=False)  # Which is defined in a layer above.

    @property
    def statement(self) -> str:
        """What the theorem concludes, in words."""
        return self._conclusion[0].upper() + self._conclusion[1:]

    @property
    def reason(self) -> str:
        """The theorem and its proof, as plain text."""
        return " ".join(repr(self).split())

    @property
    def trace(self) -> Excerpt:
        """Every case and step of the argument for each hypothesis."""
        blocks = (block for check in self.hypotheses for block in check.trace._report())
        return Excerpt(tuple(blocks), _instance=self._instance)

    def _report(self) -> list[Block]:
        return self._derivation._excerpt(self.name, defined=True)._report()


def theorem(
    name: str, written: WrittenTheorem, derivation: Displayed, instance: Instance, own: OwnSymbols
) -> Theorem:
    """Check the hypotheses of a theorem for a model, and combine the verdicts."""
    checks = tuple(_for_most_values(claim, instance, own) for claim in written.hypotheses)
    worst = min(checks, key=lambda check: (_WORST_FIRST.index(check.verdict), not check.exact))
    conditions = [check._condition for check in checks if check._condition is not None]
    conditional = worst.verdict == "conditional"
    return Theorem(
        name=name,
        verdict=worst.verdict,
        exact=worst.exact,
        holds_on=(),
        consequence=None if worst.verdict == "proved" else "The conclusion is then not proved.",
        hypotheses=checks,
        _condition=sp.And(*conditions) if conditional else None,
        _witness=worst._witness,
        _own=own,
        _instance=instance,
        _conclusion=written.conclusion,
        _derivation=derivation,
    )


def _for_most_values(claim: str, instance: Instance, own: OwnSymbols) -> Check:
    """Return the check for all positive values if it is proved, or else that at the model's own."""
    fixed = {name: value for name, value in instance.values.items() if not value.is_positive}
    family = replace(instance, values=fixed)
    if fixed != instance.values:
        with suppress(ModelError):
            if judge(ALL_CLAIMS[claim], family.valued, whole=False).word == "proved":
                return check_of(claim, family, own)
    return check_of(claim, instance, own)


def theorem_section(
    written: WrittenTheorem, checked: Theorem, in_notation: Callable[[Block], Block]
) -> list[Block]:
    """Write out a theorem, its proof, and the argument for each hypothesis."""
    checks, several = checked.hypotheses, len(checked.hypotheses) > 1
    marks = [f"({numeral}) " * several for numeral in _NUMERALS]
    *others, last = (
        f"{mark}{check.statement[0].lower()}{check.statement[1:]}"
        for mark, check in zip(marks, checks, strict=False)
    )
    supposed = f"{', '.join(others)}, and {last}" if others else last
    blocks: list[Block] = [
        Heading(written.heading),
        Paragraph(f"Suppose that {supposed}. Then {written.conclusion}."),
        *map(in_notation, written.proof),
    ]
    outcome = _OUTCOMES[checked.verdict].format("the hypotheses" if several else "the hypothesis")
    blocks.append(Paragraph(outcome))
    for mark, check in zip(marks, checks, strict=False):
        # One hypothesis that fails is enough to show.
        if checked.verdict != "refuted" or check.verdict == "refuted":
            blocks += proof_of(check, mark)
    return blocks
