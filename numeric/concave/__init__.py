"""The vectorised fast path, where φ is proved concave and a(S) convex. Start with `solver`.

`kernels` finds such intervals and compiles their formulas, and `newton` solves and certifies.
"""
