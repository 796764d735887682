"""Proves the signs of formulas, for numbers or for all values of positive parameters.

Start with `axis`, whose sign tables cut one variable's axis into spans of constant sign. What
cannot be proved raises `Unsettled` or is None, and is never guessed. Nothing here knows what a
formula stands for.

- `signs`: the sign of an expression where some facts hold, with `elimination` for polynomials.
- `bisection`: sign tables for numbers, in ball arithmetic.
- `rolle`: sign tables for parameters, by Rolle's theorem. It uses `endpoints`, `asymptotics` and
  `roots`. `mixed` adds ball arithmetic where the parameters drop out.
- `spelling`: one standard spelling for equal formulas.
- `exponentials`: related exponentials in terms of one. `quantiles`: erfinv as the variable.
- `points`: the value of a piecewise formula at a single point.
- `cases`: case splits on the parameters. `covering` and `relations` turn the cases into a
  condition, `parameters` lists the signs that they may have, and `samples` draws values.
- `thresholds`: solves a condition on one parameter.
- `proofs`: all of these together, for the sign of one formula on a domain.
"""
