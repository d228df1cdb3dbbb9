"""From published estimates and their verdicts to the summary and to advice."""
