"""The search with discounting, backorders or free segments. Start with `solver`.

`policy_iteration` prices the periods, and `parametrisation` makes the profit a function of the
stock levels, for `newton` to maximise.
"""
