"""Shows results in a terminal, in a notebook and as LaTeX. Start with `report`.

A result describes itself as `blocks`. `terminal` renders those as text, and `markup` as Markdown or
LaTeX. `numerals` formats the numbers, `statement` gives the blocks of a model, and `encodings`
spells out the characters that a stream lacks. `excerpts` picks parts of a report, `definitions`
defines the symbols that they use, and `formula` prints one expression.
`progress` draws the bar of a long run.
"""
