"""Each estimand's truth: where it comes from, and the checks that it must pass."""
