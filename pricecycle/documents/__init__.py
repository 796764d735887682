"""Writes derivations and proofs as a paper would, in the blocks of `pricecycle.display`.

For a derivation, start with `exposition`. It takes its later sections from `consequences`,
`theorems`, `statics`, `feedback` and `variants`, and its symbols from `notation`. For a check,
`statements` says what each assumption claims, `write_up` makes the steps of a verdict into a
written proof, and `departures` says which of the paper's results a variant loses. `headers` has the
symbols for tables of solutions, and `prose` puts formulas into sentences.
"""
