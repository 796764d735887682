"""A second proof that a policy is the best of its kind: branch and bound in ball arithmetic.

It states the economics again, and imports nothing of the solvers or the prover. Read it in order:

scope      which models it covers
problem    what is claimed, as plain formulas and numbers
cells      covers the range of a variable with cells, on which its formulas are enclosed
domain     which prices and orders are allowed
profit     what one policy earns
bounds     what one period can earn, for all prices in a cell and all stock levels in a box
search     the branch and bound
verdict    checks the policy, runs the search, and says what follows
"""
