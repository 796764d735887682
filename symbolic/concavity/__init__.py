"""Where φ and −a(S) are concave, for the solvers. Start with `feasible_sets`.

A feasible set is made of `cells` on smooth `branches`. Each cell is proved concave, or has an
overestimator.
"""
