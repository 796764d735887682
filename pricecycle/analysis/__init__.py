"""One module for each question that a `Model` answers. Start with `optimum`.

Each checks its arguments, calls `numeric` or `symbolic`, and builds a result.
"""
