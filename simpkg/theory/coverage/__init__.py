"""How often an interval covers at a finite n, and the n from which it covers well enough."""
