"""The price as a function of the stock on hand, from the Hamilton–Jacobi–Bellman equation.

best_response → marginal_value → levels → solver find the policy. `occupation` values it without
that equation, for `check`, and `simulator` runs it.
"""
