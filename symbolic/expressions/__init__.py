"""Exact formulas: reading what a user typed, and algebra on the result. Start at `parser.py`.

- Reading: `characters` cleans pasted text, `latex` rewrites LaTeX as text, and `left_side` takes
  off the D(p) of D(p) = 50 − p. `grammar` then gives a parse tree, and `text_reader` its meaning.
  `sympy_input` reads a SymPy expression, and `scope` says what a name means in a field.
- Warnings: `dialects`, `unreachable`, `at_zero` and `other_variables` find what may have been meant
  in another way, and `notices` names the field.
- `functions/` has one record for each function that a formula may use.
- Algebra: `exact` builds and substitutes with limits on size, `normal_form` factors and cancels,
  `calculus` differentiates and simplifies, and `inverses` solves for a variable.
"""
