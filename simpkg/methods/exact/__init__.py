"""Methods that draw from the target itself."""
