"""Compiles what `symbolic` derived, and solves, bounds and simulates with it."""
