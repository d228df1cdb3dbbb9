"""The search for the modes of a density of several variables."""
