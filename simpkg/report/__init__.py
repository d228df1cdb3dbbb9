"""The exported tables, the figures and the page."""
