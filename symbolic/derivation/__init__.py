"""Objectives, optimality conditions, curvatures and comparative statics, in the paper's notation.

Start with `derived.Derived`, which is one decision problem for one model.

- `setting`: the model with symbols for parameters. `bases` prepares its powers, `inversion` inverts
  its demand curve, and `coordinates` traces that curve by μ, the rate or the price.
- `problems`: objectives and first-order conditions, in the symbols of `names`. `glossary` expands
  those symbols' definitions, and `substitution` puts values in. `discounting` works out the
  conditions for discounting alone, and `feedback` has the price that follows the stock.
- `cycles`: the same for any other variant, from `written_periods` by the calculus of
  `named_quantities`. `second_order` has its second-order conditions, and `stable` the forms that
  are compiled.
- `closed_forms`, `best_price` and `curvature`: solutions such as (7), and G1 and G2 with the bounds
  on the gain. `stationarity` has the gradients for numeric sensitivities.
- `statics`: comparative statics. `responses` has their derivatives, `profit_statics` the profit in
  any model, and `signs` the proofs.
- `audit`: tests each inverse and closed form against the typed formulas, at `samples`.
"""
