"""Diagnostics of draws, for a whole block of replicates at once. Rows are replicates."""
