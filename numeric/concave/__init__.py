"""The vectorised fast path, where φ is proved concave and a(S) convex. Start with `solver`.

`kernels` finds such intervals and compiles their formulas, and `newton` solves and certifies.
`batch` does so for a table, and for each of the order cost's `tiers`.
"""
