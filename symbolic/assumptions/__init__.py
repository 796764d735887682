"""The paper's three assumptions: their statements, verdicts and explanations. Start with `verdicts`."""
