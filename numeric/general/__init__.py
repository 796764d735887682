"""The solver for any shape of curve, in floats or mpmath. Start with `solver`.

`conjugate` evaluates ψ, `dinkelbach` ascends to a local optimum, and `certificate` proves it
global. `precision` chooses the arithmetic.
"""
