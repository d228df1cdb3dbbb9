"""Where a target's mass lies, from a pilot run, and the proposals that are fitted to it."""
