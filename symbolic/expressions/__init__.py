"""Exact formulas: reading what a user typed, and algebra on the result. Start at `parser.py`.

- Reading: `grammar` gives a parse tree and `parser` its meaning. `characters` cleans pasted text.
  `dialects` and `unreachable` find what deserves a warning, which `notices` gives.
- `functions/` has one record for each function that a formula may use.
- Algebra: `exact` builds and substitutes with limits on size, `normal_form` factors and cancels,
  `calculus` differentiates and simplifies, and `inverses` solves for a variable.
"""
