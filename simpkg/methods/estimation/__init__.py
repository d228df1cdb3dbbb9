"""From a block of draws to estimates and intervals: the parts that all methods share."""
