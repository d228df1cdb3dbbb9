"""A Stan program, compiled by Stan's own compiler against Stan's own maths library."""
