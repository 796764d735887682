"""Exact formulas: parsing what a user typed, a normal form, and derivatives."""
