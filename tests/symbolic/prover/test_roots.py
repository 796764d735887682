"""Derivations invert for generic parameters. The prover must know that each step is valid."""

import pytest
import sympy as sp

from pricecycle.symbolic.expressions.inverses import preimages
from pricecycle.symbolic.prover.roots import closed_root
from pricecycle.symbolic.prover.signs import Budget, Prover

x, a, b, k = sp.symbols("x a b k", positive=True)


@pytest.mark.parametrize(
    ("expr", "fact", "root"),
    [
        ((a - b) * x - k, a - b, k / (a - b)),
        (x ** (k - 1) - a, k - 1, a ** (1 / (k - 1))),
        (sp.log((a - b) * x) - k, a - b, sp.exp(k) / (a - b)),
    ],
)
def test_the_prover_divides_only_by_what_is_not_zero(expr, fact, root):
    values = {a: 5, b: 2, k: 3}
    (generic,) = preimages(expr, x, sp.S.Zero)
    proved = closed_root(expr, x, Prover(Budget(500), facts=(fact,)))
    assert generic.subs(values) == proved.subs(values) == root.subs(values)
    assert closed_root(expr, x, Prover(Budget(500))) is None
