"""The paper's three assumptions: statements, verdicts and explanations. Start with `verdicts`."""
