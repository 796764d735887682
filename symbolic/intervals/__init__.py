"""Ball arithmetic on formulas with values: enclosures, signs, kinks and tails."""
