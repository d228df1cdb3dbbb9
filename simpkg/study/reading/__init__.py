"""Check each part of a study file, and resolve it into a typed description."""
