"""The price as a function of the stock on hand, from the Hamilton–Jacobi–Bellman equation.

`best_response` finds the best price on a `price_grid`, and `marginal_value` integrates the equation
with it. `levels` chooses S and s, and `solver` finds the profit at which they have no surplus.
`policy` recovers the prices. `occupation` values them without the equation, for `check`, and
`simulator` runs them.
"""
