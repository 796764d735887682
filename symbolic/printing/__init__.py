"""Expressions as LaTeX and as text, in the paper's notation. Start at `printers.py`.

`lettering` sets names and free text, and `tex_names` the names that are spelt in LaTeX.
`homographs` keeps apart names that would print alike, and `line_breaking` makes long formulas fit a
page. `readable` tidies a formula for a reader, `normal` writes error functions as Φ and φ, and
`scores` standardises the price at which those are taken.
"""
