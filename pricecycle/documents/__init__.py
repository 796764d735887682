"""Writes derivations and proofs as a paper would, in the blocks of `pricecycle.display`.

For a derivation, start with `exposition`, which takes its later sections from `consequences` and
`feedback`, and its symbols from `notation`. For a check, `statements` says what each assumption
claims, and `write_up` makes the steps of a verdict into a written proof.
"""
