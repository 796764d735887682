"""Fits demand and volatility to sales, and carries the fit's uncertainty into a decision.

Start with `fit`. `comparison` ranks the forms, each fitted by `estimation` from `starts` by way of
`scoring`. `deciding` solves the fits from `resampling`, and returns the record in `decision`.
"""
