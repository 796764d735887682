"""A global search for any cycle, and for many rows of parameters at once. It proves nothing.

`solver` searches one model exactly as typed, and `rows` many smooth ones in floats. Both describe
the choices (`prices`, `regions`) and hand them to `search`. That finds the problem's `scale`, ranks
the points of a `grid`, and climbs from its peaks by `newton`. In every array here, the rows of
parameters run along the last axis, or that axis has length 1.
"""
