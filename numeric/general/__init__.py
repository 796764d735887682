"""The global solver that copes with any shape of curve, in floats or in mpmath."""
