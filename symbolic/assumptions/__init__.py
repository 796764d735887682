"""The paper's three assumptions: their claims, verdicts and explanations.

Start with `judging.judge`, which takes a claim to a verdict through these modules:

- `claims`: the parts of the assumptions, each with the formula and the range that it is about.
- `demand_range`: the smooth branches of the demand curve within its range.
- `requirements`: the signs that derivatives must have, and the jumps that are allowed. `scan`
  tests them with the prover's sign tables, and `composition` has a shortcut for products.
- `explanations`: the argument in sentences, and a counterexample.
- `case_analysis`: the argument over case splits, in outline and in full.
- `verdicts`: the result, and how those for each sign of the parameters combine.

`instances` falls back on a family's proof for given values. `pricecycle.documents` makes a
verdict's steps into a written proof.

`families` proves the assumptions once for a whole family of curves, for the concave fast path.
"""
