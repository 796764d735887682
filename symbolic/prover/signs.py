"""The sign of a kink-free formula in positive symbols, wherever some facts hold, with the reason.

The rules are general and the work is counted, so an answer comes soon and is the same everywhere.
"""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field, replace

import sympy as sp

from pricecycle.symbolic.errors import ModelError
from pricecycle.symbolic.expressions.calculus import size
from pricecycle.symbolic.expressions.functions import WAVES, record_of
from pricecycle.symbolic.expressions.functions.record import Lemma
from pricecycle.symbolic.expressions.normal_form import Unsettled, collected, factors, polynomials
from pricecycle.symbolic.intervals.balls import ball, precision, sign_of
from pricecycle.symbolic.intervals.pieces import next_switch
from pricecycle.symbolic.prover.elimination import ANY, STRICT, WEAK, Fact, Goal, search

#: A sentence of an argument: plain text and mathematics in turn.
ProofStep = tuple[str | sp.Basic, ...]
SIGN_WORDS = {1: "positive", -1: "negative", 0: "zero"}

_STEPS_AFTER_A_QUESTION = 200
_PARTS_IN_A_STEP = 30


class BudgetSpent(Exception):
    """Raised when a proof has used all the steps of its `Budget`."""


#: What a rule raises when it gives up.
UNDECIDED = (Unsettled, BudgetSpent, ModelError)


class Budget:
    """A count of steps. Unlike a clock, it works in any thread and gives the same answers."""

    def __init__(self, steps: int) -> None:
        self.left, self.spent = steps, 0

    def spend(self, steps: int = 1) -> None:
        self.left -= steps
        self.spent += steps
        if self.left < 0:
            raise BudgetSpent

    def spend_on(self, expr: sp.Expr) -> None:
        """Charge the budget for one step, and for more if the formula is long."""
        self.spend(1 + size(expr) // _PARTS_IN_A_STEP)

    @contextmanager
    def keeping(self, steps: int) -> Iterator[None]:
        """Abandon the `with` block rather than let it spend the last `steps` of the budget."""
        kept = min(steps, max(self.left, 0))
        self.left -= kept
        try:
            with suppress(BudgetSpent):
                yield
        finally:
            self.left = max(self.left, 0) + kept


@dataclass(frozen=True)
class ProvedSign:
    """A proved sign. Unless `strict`, the formula may also be zero in places."""

    sign: int
    strict: bool = True
    steps: tuple[ProofStep, ...] = ()

    @property
    def strength(self) -> int:
        return STRICT if self.strict and self.sign else WEAK


@dataclass(frozen=True, eq=False)
class Prover:
    """Proves signs where each of `facts` is positive and each of `zeros` is zero.

    `questions` gathers the expressions in the parameters whose signs would have helped.
    """

    budget: Budget
    facts: tuple[sp.Expr, ...] = ()
    zeros: tuple[sp.Expr, ...] = ()
    questions: list[sp.Expr] = field(default_factory=list)
    _known: dict[sp.Expr, ProvedSign | None] = field(default_factory=dict)

    def given(self, facts: Iterable[sp.Expr]) -> "Prover":
        """Return a prover that also knows `facts`, and shares this one's budget and questions."""
        new = tuple(fact for fact in dict.fromkeys(facts) if fact not in self.facts)
        return replace(self, facts=self.facts + new, _known={}) if new else self

    def with_budget(self, steps: int) -> "Prover":
        """Return a prover with the same facts, and a budget and questions of its own."""
        return Prover(Budget(steps), self.facts, self.zeros)

    def sign(self, expr: sp.Expr) -> ProvedSign | None:
        """Return the sign, from those of the parts or else by algebra, or None if both fail."""
        if expr not in self._known:
            self._known[expr] = None  # No argument may rest on itself.
            found = self._by_structure(expr)
            if found is None or not found.strict:
                with suppress(Unsettled):
                    found = self._by_algebra(expr) or found
            self._known[expr] = found
        return self._known[expr]

    def strict_sign(self, expr: sp.Expr) -> int | None:
        """Return 1, -1 or 0 if `expr` is proved to have that sign everywhere, or else None."""
        found = self.sign(expr)
        return found.sign if found and found.strict else None

    def decide(self, constant: sp.Expr) -> int:
        """Return the sign of an expression in the parameters.

        If the sign is open, note it as a question for a case split, and raise `Unsettled`.
        """
        sign = self.strict_sign(constant)
        if sign is None:
            self.ask(constant)
            raise Unsettled
        return sign

    def ask(self, constant: sp.Expr) -> None:
        """Note the plainest questions that would settle the sign of a constant."""
        for factor, _ in factors(constant):
            if not factor.free_symbols or self.strict_sign(factor) is not None:
                continue
            plainer = self.sign_equivalent(factor)
            if plainer is None and (parts := _surd(factor)):
                plainer = next((part for part in parts[:2] if self.strict_sign(part) is None), None)
            if plainer is None and any(power.free_symbols for power in factor.atoms(sp.exp)):
                plainer = self._in_logarithms(factor)  # So that exp(a) > b is asked in one way.
            if plainer is None:
                self.questions.append(factor)
                # A case split on the question usually settles more than further search.
                self.budget.left = min(self.budget.left, _STEPS_AFTER_A_QUESTION)
            else:
                self.ask(plainer)

    def is_analytic(self, expr: sp.Expr) -> bool:
        """Return whether `expr` is proved to be real, and to have no kink or pole."""
        cleared: frozenset[sp.Basic] = frozenset()
        while switch := next_switch(expr, cleared):
            part, guard, outcome = switch
            sign = self.strict_sign(guard)
            if not sign or outcome(sign) != part:
                return False
            cleared |= {part}
        return True

    def sign_equivalent(self, expr: sp.Expr) -> sp.Expr | None:
        """Return an expression of the same sign with one function or root fewer, if any."""
        if (function := record_of(expr)) and function.same_sign:
            return function.same_sign(*expr.args)
        if parts := _surd(expr):
            plain, weight, radicand = parts
            side = self.strict_sign(plain)
            if side and self.strict_sign(weight) == -side:
                return side * (plain**2 - weight**2 * radicand)
        return None

    def _by_structure(self, expr: sp.Expr) -> ProvedSign | None:
        if expr.is_Rational:
            return ProvedSign((expr.p > 0) - (expr.p < 0))
        if expr in self.zeros:
            return ProvedSign(0)
        if expr.is_number:
            with precision():
                sign = sign_of(ball(expr))
            return None if sign is None else ProvedSign(sign)
        if expr in self.facts or (expr.is_Symbol and expr.is_positive):
            return ProvedSign(1)
        if expr.is_Add:
            return self._of_terms(expr.args)
        if expr.is_Mul:
            return self._of_product((factor, 1) for factor in expr.args)
        if expr.is_Pow:
            whole = expr.exp.is_Integer
            return self._of_product([(expr.base, int(expr.exp))]) if whole else ProvedSign(1)
        return self._of_function(expr)

    def _of_terms(self, terms: Iterable[sp.Expr]) -> ProvedSign | None:
        found: list[ProvedSign] = []
        for term in terms:
            part = self.sign(term)
            if part is None or (found and part.sign == -found[0].sign):
                return None
            if part.sign:
                found.append(part)
        if not found:
            return ProvedSign(0)
        return ProvedSign(found[0].sign, any(part.strict for part in found), _steps(found))

    def _of_product(self, powers: Iterable[tuple[sp.Expr, int]]) -> ProvedSign | None:
        sign, strict, found, unknown = 1, True, [], False
        for base, power in powers:
            part = self.sign(base)
            if part and not part.sign:
                return part if power > 0 else None
            unknown |= part is None and power % 2 == 1
            part = part or ProvedSign(1, strict=False)
            sign *= part.sign ** (power % 2)
            strict &= part.strict or power < 0
            found.append(part)
        return None if unknown else ProvedSign(sign, strict, _steps(found))

    def _of_function(self, expr: sp.Expr) -> ProvedSign | None:
        if (function := record_of(expr)) and function.positive:
            return ProvedSign(1)
        if expr.func in WAVES:
            angle = expr.args[0] + WAVES[expr.func]
            for turn in (0, 1, -1):
                if all(self.strict_sign(angle - (turn + n) * sp.pi) == 1 - 2 * n for n in (0, 1)):
                    return ProvedSign(-1 if turn else 1)
        return self._by_equivalent(expr)

    def _by_equivalent(self, expr: sp.Expr) -> ProvedSign | None:
        other = self.sign_equivalent(expr)
        return None if other is None else self._like(expr, other)

    def _like(self, expr: sp.Expr, other: sp.Expr) -> ProvedSign | None:
        found = self.sign(other)
        return found and replace(found, steps=(same_sign(expr, other), *found.steps))

    def _by_algebra(self, expr: sp.Expr) -> ProvedSign | None:
        self.budget.spend_on(expr)
        parts = factors(expr)
        if len(parts) == 2 and parts[1] == (expr, 1):
            return self._of_irreducible(expr)
        return self._of_product(parts)

    def _of_irreducible(self, expr: sp.Expr) -> ProvedSign | None:
        weak = None
        for rule in (self._by_coefficients, self._by_facts, self._by_logarithms, self._by_surd):
            found = rule(expr) if expr.free_symbols else None
            if found and found.strict:
                return found
            weak = weak or found
        return weak

    def _by_coefficients(self, expr: sp.Expr) -> ProvedSign | None:
        """Find the sign with like terms collected, which reunites a constant such as √2 − 1."""
        groups = collected(expr, expr.free_symbols)
        if len(groups) in (1, len(sp.Add.make_args(expr))):
            return None
        return self._of_terms(part * coefficient for part, coefficient in groups.items())

    def _by_logarithms(self, expr: sp.Expr) -> ProvedSign | None:
        gap = self._in_logarithms(expr)
        return None if gap is None else self._like(expr, gap)

    def _in_logarithms(self, expr: sp.Expr) -> sp.Expr | None:
        """Return the difference of two powers' logarithms, which has their difference's sign."""
        if not expr.is_Add or len(expr.args) != 2:
            return None
        first, second = expr.args
        side = self.strict_sign(first)
        if not side or self.strict_sign(second) != -side:
            return None
        powers = [factor.as_base_exp() for factor in sp.Mul.make_args(-first / second)]
        if all(e.is_Integer for _, e in powers) or any(self.strict_sign(b) != 1 for b, _ in powers):
            return None
        return side * sp.Add(*(exponent * sp.log(base) for base, exponent in powers))

    def _by_surd(self, expr: sp.Expr) -> ProvedSign | None:
        if not (parts := _surd(expr)):
            return None
        return self._of_terms(parts[:2]) or self._by_equivalent(expr) or self._by_larger(*parts)

    def _by_larger(self, plain: sp.Expr, weight: sp.Expr, radicand: sp.Expr) -> ProvedSign | None:
        """Find the sign of A + B·√u from that of whichever term is larger in size."""
        gap = plain**2 - weight**2 * radicand
        larger = {1: plain, -1: weight}.get(self.strict_sign(gap) or 0)
        found = None if larger is None else self.sign(larger)
        if not found:
            return None
        step = ("Comparing squares, ", plain + weight * sp.sqrt(radicand), " has the sign of ")
        return replace(found, steps=((*step, larger, "."), *found.steps))

    def _by_facts(self, expr: sp.Expr) -> ProvedSign | None:
        """Eliminate the facts and the lemmas, as polynomials, until all terms have one sign."""
        lemmas = [lemma for y in polynomials([expr])[0] for lemma in self._lemmas(y)]
        known = [*map(Lemma, self.facts), *lemmas]
        if not known:
            return None
        generators, polys = polynomials([expr, *(fact.expr for fact in known)])
        signs = [self.sign(generator) for generator in generators]
        variables = (*(found.strength if found else ANY for found in signs), ANY)
        *ys, spare = polys[0].context().gens()
        flipped = [
            -y if found and found.sign < 0 else y for y, found in zip(ys, signs, strict=True)
        ]
        poly, *rest = (poly.compose(*flipped, spare) for poly in polys)
        facts = tuple(Fact(p, STRICT if known[i].strict else WEAK, i) for i, p in enumerate(rest))
        for side in (1, -1):
            if goal := search(Goal(side * poly, lambda: facts, variables), self.budget.spend):
                strict = goal.strength() == STRICT
                step = _from_facts(expr, side, strict, [known[i] for i in dict.fromkeys(goal.used)])
                return ProvedSign(side, strict, step)
        return None

    def _lemmas(self, generator: sp.Expr) -> Iterator[Lemma]:
        """Yield textbook inequalities for the function in a generator."""
        y, exponent = generator.as_base_exp()
        if not exponent.is_Rational:
            if found := self.sign(exponent * sp.log(y)):
                yield Lemma(found.sign * (generator - 1), found.strength == STRICT)
            return
        if (function := record_of(y)) and function.lemmas:
            yield from function.lemmas(*y.args, y, self.strict_sign)


def with_commas(formulas: Iterable[sp.Basic]) -> list[str | sp.Basic]:
    """Return the parts of a `ProofStep` that lists formulas."""
    return [part for formula in formulas for part in (", ", formula)][1:]


def same_sign(expr: sp.Expr, other: sp.Expr) -> ProofStep:
    return (expr, " has the sign of ", other, ".")


def _surd(expr: sp.Expr) -> tuple[sp.Expr, sp.Expr, sp.Expr] | None:
    """Return (A, B, u) if `expr` is A + B·√u for a sum u, and otherwise None."""
    terms = sp.Add.make_args(expr)
    for root in (factor for term in terms for factor in sp.Mul.make_args(term)):
        if root.is_Pow and root.exp is sp.S.Half and root.base.is_Add and expr.is_Add:
            if any(call.has(root) for call in expr.atoms(sp.Function) if call.func is not sp.log):
                continue  # Squaring would not remove it.
            inner, outer = sp.sift(terms, lambda t: root in sp.Mul.make_args(t), binary=True)  # noqa: B023
            return sp.Add(*outer), sp.Add(*(term / root for term in inner)), root.base
    return None


def _steps(parts: Iterable[ProvedSign]) -> tuple[ProofStep, ...]:
    return tuple(dict.fromkeys(step for part in parts for step in part.steps))


def _from_facts(expr: sp.Expr, side: int, strict: bool, used: list[Lemma]) -> tuple[ProofStep, ...]:
    if not used or (strict and used[0].expr in (expr, -expr) and not used[0].name):
        return ()
    parts: list[str | sp.Basic] = []
    opening = "Since " if all(fact.name for fact in used) else "When "
    for fact in used:
        source = (f" by {fact.name}",) if fact.name else ()
        parts += [" and " if parts else opening, _above_zero(fact.expr, fact.strict), *source]
    how = ", as writing it in these quantities shows" if len(used) > 1 else ""
    return ((*parts, ", also ", _above_zero(side * expr, strict), f"{how}."),)


def _above_zero(expr: sp.Expr, strict: bool) -> sp.Basic:
    return (sp.Gt if strict else sp.Ge)(expr, 0, evaluate=False)
