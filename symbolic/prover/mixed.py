"""Sign tables of formulas with parameters, in ball arithmetic where the parameters drop out."""

from contextlib import suppress

import sympy as sp

from pricecycle.symbolic.errors import ModelError
from pricecycle.symbolic.expressions.calculus import size
from pricecycle.symbolic.expressions.exact import substitute
from pricecycle.symbolic.expressions.functions import WAVES
from pricecycle.symbolic.expressions.normal_form import Unsettled, collected, factors, tidy
from pricecycle.symbolic.intervals.balls import precision
from pricecycle.symbolic.intervals.computed import Computed, computed, folded
from pricecycle.symbolic.prover.axis import Span
from pricecycle.symbolic.prover.bisection import NumericAxis
from pricecycle.symbolic.prover.endpoints import SymbolicEndpoint
from pricecycle.symbolic.prover.rolle import KERNEL, SymbolicAxis
from pricecycle.symbolic.prover.roots import closed_root
from pricecycle.symbolic.prover.signs import Budget, Prover

_LONGEST_EXPANDED = 80
_MOST_KERNELS = 4
_RESERVE = 100
_WORK = 1500


class MixedAxis(SymbolicAxis):
    """A symbolic axis that bisects a factor that is free of parameters, or can be made so."""

    def limit(self, expr: sp.Expr, at: SymbolicEndpoint, side: int) -> sp.Expr:
        value = super().limit(expr, at, side)
        if not value.has(Computed):
            return value
        groups = collected(sp.expand_mul(value), value.free_symbols)
        return sp.Add(*(folded(part) * folded(weight) for part, weight in groups.items()))

    def _find_crossings(
        self, factor: sp.Expr, span: Span, unexpanded: sp.Expr | None
    ) -> list[Span]:
        with suppress(Unsettled), self.prover.budget.keeping(_RESERVE):
            if factor.free_symbols == {self.variable}:
                return self._by_numbers(self._plain(factor, unexpanded), span)
            if rewritten := self._in_a_kernel(unexpanded or factor, span):
                return self._through(*rewritten, factor, span)
        return super()._find_crossings(factor, span, unexpanded)

    def _plain(self, factor: sp.Expr, unexpanded: sp.Expr | None) -> sp.Expr:
        """Return `unexpanded` without the parameters that only scale it, or else `factor`."""
        if unexpanded is not None:
            with suppress(Unsettled, ModelError):
                plain = substitute(
                    unexpanded, dict.fromkeys(unexpanded.free_symbols - {self.variable}, sp.S.One)
                )
                if sign := Prover(self.prover.budget).strict_sign(tidy(plain / factor)):
                    return sign * plain
        return factor

    def _by_numbers(self, factor: sp.Expr, span: Span) -> list[Span]:
        """Find a sign table by bisection on a span without parameters, and cut it to `span`."""
        ends = [
            end.exact if end.exact is not None and end.exact.is_number else far
            for end, far in ((span.low, sp.S.Zero), (span.high, sp.oo))
        ]
        if ends[1] is sp.oo and factor.has(*WAVES):
            raise Unsettled
        self.prover.budget.spend(_WORK // 20)
        axis = NumericAxis(self.variable, Prover(self.prover.budget), Budget(_WORK))
        with precision():
            (piece, branch), *others = axis.branches(factor, axis.between(*ends))
            if others or branch != factor:
                raise Unsettled
            table = axis.sign_table(factor, piece)
            roots = [part.low.exact or computed(part.low.ball) for part in table[1:]]
        return self._cut_to(span, table, roots)

    def _in_a_kernel(self, expr: sp.Expr, span: Span) -> tuple[sp.Expr, sp.Expr] | None:
        """Return a kernel that absorbs a location, a scale or a base, and `expr` written in it."""
        x, prover = self.variable, self.prover_on(span)
        if x == KERNEL or self._depth:
            return None
        inside = {f.args[-1] for f in expr.atoms(sp.Function) if f.args[-1].free_symbols > {x}}
        bases = {p.base for p in expr.atoms(sp.Pow) if p.exp.free_symbols and p.base.has(sp.exp)}
        bases = {base for base in bases if base.has(x)}
        for argument in [*sp.ordered(bases), *sp.ordered(inside)][:_MOST_KERNELS]:
            sign = prover.strict_sign(argument)
            inner = sign * KERNEL if sign else sp.log(KERNEL)
            value = closed_root(sp.expand_mul(argument) - inner, x, prover.with_budget(_RESERVE))
            with suppress(Unsettled, ModelError):
                if value is not None:
                    written = substitute(substitute(expr, {argument: inner}), {x: value})
                    written = written.replace(
                        _is_short_call, lambda f: f.func(*f.args[:-1], sp.expand(f.args[-1]))
                    )
                    if argument in bases or len(self._deciding(written)) < len(
                        self._deciding(expr)
                    ):
                        return sign * argument if sign else sp.exp(argument), written
        return None

    def _deciding(self, expr: sp.Expr) -> set[sp.Symbol]:
        """Return the symbols on which the sign may depend."""
        doubtful = (part for part, _ in factors(expr) if not self.prover.strict_sign(part))
        return set().union(*(part.free_symbols for part in doubtful))


def _is_short_call(part: sp.Basic) -> bool:
    return bool(part.is_Function) and size(part) <= _LONGEST_EXPANDED
