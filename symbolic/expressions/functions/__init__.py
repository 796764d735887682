"""The functions that a formula may use: one `FunctionRecord` for each smooth one.

Start at `record.py`, which says what a record holds. To add a function, write its record in a
file here and list that file in `FUNCTIONS`. The parser, calculus, intervals, prover, compiler and
printers all read the records, and a test checks each against mpmath.

Powers and the kinked functions are part of the expression language, and have only spellings here.
"""

from functools import partial

import sympy as sp

from pricecycle.symbolic.errors import ModelError, quoted
from pricecycle.symbolic.expressions.exact import build
from pricecycle.symbolic.expressions.functions import (
    error_function,
    exponential,
    gamma,
    hyperbolic,
    incomplete,
    lambert,
    trigonometric,
)
from pricecycle.symbolic.expressions.functions.record import FunctionRecord, Spelling, Wave, called

FUNCTIONS: dict[sp.FunctionClass, FunctionRecord] = {
    function.head: function
    for family in (
        exponential,
        error_function,
        lambert,
        trigonometric,
        hyperbolic,
        gamma,
        incomplete,
    )
    for function in family.FUNCTIONS
}
STEPPED = (sp.ceiling, sp.floor)
KINKED = (sp.Min, sp.Max, sp.Abs, sp.Piecewise, *STEPPED)
#: These are functions only in the order cost and before a bracket, so they can name parameters.
STEP_SPELLINGS = {"ceil": sp.ceiling, "ceiling": sp.ceiling, "floor": sp.floor}

PERIODIC = tuple(head for head, f in FUNCTIONS.items() if f.periodic)
STEEP = tuple(head for head, f in FUNCTIONS.items() if f.steep)
WITH_SIMPLER_DERIVATIVE = tuple(head for head, f in FUNCTIONS.items() if f.has_simpler_derivative)
#: The functions sin(u + phase), with their phases.
WAVES = {head: s.phase for head in PERIODIC if isinstance(s := FUNCTIONS[head].shape(), Wave)}


class UnknownFunction(ModelError):
    """An operation needs a fact about a function, and no record gives it."""

    def __init__(self, call: sp.Basic, needed: str) -> None:
        super().__init__(f"the {needed} of {quoted(call)} is not known.")


def record_of(expr: sp.Basic) -> FunctionRecord | None:
    """Return the record of the function that `expr` calls, if any. W's lower branch has none."""
    function = FUNCTIONS.get(expr.func)
    return function if function and len(expr.args) == function.parameters + 1 else None


def required_record(
    call: sp.Basic, needed: str, variable: sp.Basic | None = None
) -> FunctionRecord:
    """Return a call's record.

    Raise `UnknownFunction` if it has none, or a shape holds `variable`.
    """
    function = record_of(call)
    if function is None or (variable is not None and any(a.has(variable) for a in call.args[:-1])):
        raise UnknownFunction(call, needed)
    return function


def argument_of(call: sp.Expr) -> sp.Expr:
    """Return the last argument of a function, which follows its parameters, or a power's base."""
    return call.args[-1] if record_of(call) else call.args[0]


def applied_to(call: sp.Expr, argument: sp.Expr) -> sp.Expr:
    """Return the same function or power, applied to another argument."""
    if record_of(call):
        return call.func(*call.args[:-1], argument)
    return call.func(argument, *call.args[1:])


def _root(radicand: sp.Expr, degree: sp.Expr | int) -> sp.Expr:
    return build(sp.Pow, radicand, sp.S.One / degree)


def _heaviside(u: sp.Expr, at_zero: sp.Expr = sp.S.Half) -> sp.Expr:
    """Return the unit step, which is 1/2 at 0 as in SymPy and MATLAB, unless `at_zero` is given."""
    return sp.Piecewise((0, u < 0), (at_zero, u <= 0), (1, True))


def _spellings(*, reserved: bool) -> dict[str, Spelling]:
    records = [f for f in FUNCTIONS.values() if f.typed and f.reserved == reserved]
    return {
        **{f.name.lower(): called(f.head, f.parameters + 1) for f in records},
        **{name: spelling for f in records for name, spelling in f.spellings.items()},
    }


#: The names that are always functions in a formula, in lower case.
SPELLINGS: dict[str, Spelling] = {
    **_spellings(reserved=True),
    "sqrt": Spelling(partial(_root, degree=2)),
    "cbrt": Spelling(partial(_root, degree=3)),
    "root": Spelling(_root, fewest=2, most=2),
    "pow": called(sp.Pow, 2),
    "abs": called(sp.Abs),
    "min": Spelling(partial(sp.Min, evaluate=False), fewest=2, most=50),
    "max": Spelling(partial(sp.Max, evaluate=False), fewest=2, most=50),
}
#: `SPELLINGS`, and the names that are functions only before a bracket, so can name parameters.
ALL_SPELLINGS: dict[str, Spelling] = {
    **SPELLINGS,
    **_spellings(reserved=False),
    "heaviside": Spelling(_heaviside, most=2),
}
