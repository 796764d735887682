"""The solvers and the simulator. Start with `solve`, the only module that other packages import.

`concave` is the fast path, and `general` solves the paper's model for any shape of curve. `search`
takes every other cycle, and free segments. `feedback` lets the price follow the stock. Every policy
leaves through `exit_check`.
"""
