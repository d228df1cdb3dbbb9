"""Uniform generators, and the textbook recipes that turn uniforms into other distributions."""
