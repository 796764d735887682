"""Reads and writes tables as people save them, knowing nothing of models. Start with `files`.

`decoding`, `delimited`, `workbooks`, `xlsx` and `ods` turn a file into the rows of `cells`.
`headers` finds the header, and `labels` matches its labels to names. `rows` then reads the
`numbers`, and reports misplaced cells and `totals`. `dates` reads a column of dates. `frames` and
`memory` do the first steps for a table that is already in memory.
"""
