"""Formulas in, mathematics out: parsing, derivation, proofs and LaTeX."""
