"""The immutable results that users get, and how each is shown. Start with `solution`.

Nothing here imports a solver.
"""
