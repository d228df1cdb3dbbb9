"""A problem: a target, its estimands, and what can be learned of the target's shape."""
