"""Where a target's mass lies, from a pilot run, and an approximation that is fitted to it."""
