"""Powers of negative bases, such as (p − v)^k at k = 2.

The algebra takes a base under a symbolic exponent to be positive. That is so wherever the power is
real, unless the exponent is whole.
"""

from collections.abc import Callable, Iterator, Mapping

import sympy as sp

from pricecycle.symbolic.expressions.calculus import rebuilt, substitute_as_written
from pricecycle.symbolic.specification import Specification

#: The sign that an expression never goes against, if proved. The flag confines it to the range.
SignOf = Callable[[sp.Expr, bool], int | None]


def symbolic_powers(expr: sp.Basic, *variables: sp.Symbol) -> list[sp.Pow]:
    """List the powers whose base may be negative and whose exponent holds parameters alone."""
    return [
        power
        for power in sp.ordered(expr.atoms(sp.Pow))
        if power.exp.free_symbols and not power.exp.has(*variables)
        if not power.base.is_nonnegative
    ]


def with_positive_bases(
    spec: Specification, values: Mapping[sp.Basic, sp.Basic], sign: SignOf
) -> Specification:
    """Return a model that is the same at `values`, with no negative base under a known exponent.

    A base that is negative throughout is negated. Where it may have both signs, the exponent's
    parameters are replaced by their values.
    """
    fixed: dict[sp.Basic, sp.Basic] = {}

    def rewritten(field: str, formula: sp.Expr) -> sp.Expr:
        if field in ("assume", "order_range", "decisions"):
            return formula
        factors, in_range = {}, field == spec.curve_field
        for power in symbolic_powers(formula):
            if (exponent := substitute_as_written(power.exp, values)).is_Integer:
                bases = (substitute_as_written(base, values) for base in _bases(formula, power))
                signs = {sign(base, in_range) for base in bases}
                if signs == {-1}:
                    factors[power] = (-1) ** exponent
                elif signs != {1}:
                    fixed.update({s: values[s] for s in power.exp.free_symbols if s in values})
        return _with_bases_negated(formula, factors)

    return spec.changed(rewritten).substituted(fixed)


def _bases(expr: sp.Basic, power: sp.Pow) -> Iterator[sp.Expr]:
    """Yield the base for each use of a power, as zero where a Piecewise takes another case."""
    if expr == power:
        yield power.base
    elif isinstance(expr, sp.Piecewise):
        for case in expr.args:
            yield from _bases(case.cond, power)
            for base in _bases(case.expr, power):
                yield sp.Piecewise(*((base if c is case else 0, c.cond) for c in expr.args))
    else:
        for part in expr.args:
            yield from _bases(part, power)


def _with_bases_negated(expr: sp.Basic, factors: Mapping[sp.Basic, sp.Expr]) -> sp.Basic:
    if expr in factors:
        return factors[expr] * (-_with_bases_negated(expr.base, factors)) ** expr.exp
    return rebuilt(expr, lambda part: _with_bases_negated(part, factors))
