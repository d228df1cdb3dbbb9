"""Normalised distributions that can be drawn from: families, and things made of them."""
