"""From a tree to fast code for its value and its gradient."""
