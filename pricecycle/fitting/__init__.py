"""Fits demand and volatility to sales, and carries the fit's uncertainty into a decision."""
