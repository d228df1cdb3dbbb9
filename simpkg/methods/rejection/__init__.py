"""Methods that accept or reject candidates from an envelope."""
