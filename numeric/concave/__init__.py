"""The vectorised global solver, for stretches of prices that are proved concave."""
