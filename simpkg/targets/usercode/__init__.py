"""Users' own Python: which files it is, how it is loaded, and the contract of its functions."""
