"""The built-in families of one variable."""
