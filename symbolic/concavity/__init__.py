"""Where the curves of a model with values are concave, as the solvers need to know it."""
