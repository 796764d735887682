"""The solvers and the simulator. Start with `solve`, the only module that other packages import.

`concave` is the fast path, `general` solves any shape of curve, and `extensions` adds discounting,
backorders and free segments. Every policy leaves through `exit_check`.
"""
