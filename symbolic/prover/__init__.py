"""The prover: signs and assumptions, for numbers or for all values of the parameters."""
