"""Methods that weight or resample draws of another distribution."""
