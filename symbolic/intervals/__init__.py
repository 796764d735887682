"""Rigorous numerics for formulas in one variable whose parameters have values.

Start at `sign_tables.py`. Each line builds on those above it.

- `balls`: values and Taylor series in Arb's ball arithmetic, and `precision`, which all need.
- `arithmetic`: intervals, whose ends may be infinite. `tails`: bounds out to 0 and to ∞.
- `sign_tables`: where a smooth formula is positive, negative or zero, by bisection.
- `one_sided`: enclosures beside a point at which a formula is not analytic.
- `pieces`: the intervals on which a formula is smooth. `ownership`: its branch at a break.
- `ranges`: the prices or rates that a demand curve allows.
- `infimum` and `computed`: SymPy objects for numbers that have no closed form.
"""
