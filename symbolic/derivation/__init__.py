"""Objectives, conditions, curvatures and comparative statics, in the paper's notation."""
