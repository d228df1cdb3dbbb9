"""A PyMC model as a target."""
