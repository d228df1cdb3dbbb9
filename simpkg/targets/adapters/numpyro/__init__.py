"""A NumPyro model as a target."""
