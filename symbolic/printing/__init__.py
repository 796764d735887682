"""Expressions and names as LaTeX and as text."""
