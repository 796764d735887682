"""Writes derivations and proofs as a paper would, in the blocks of `pricecycle.display`.

For a derivation, start with `exposition`. It takes its later sections from `consequences`,
`theorems`, `statics` and `feedback`, and its symbols from `notation`. For a check, `statements`
says what each assumption claims, and `write_up` makes the steps of a verdict into a written proof.
`headers` has the symbols for tables of solutions.
"""
