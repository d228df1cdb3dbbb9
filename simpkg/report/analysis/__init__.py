"""From estimates to measures, verdicts and advice."""
