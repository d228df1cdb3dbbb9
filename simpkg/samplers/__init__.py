"""The algorithms, and the diagnostics of their draws. They work on arrays and plain functions.

A sampler knows nothing of a study, an estimand or an interval: `methods` adds those.
"""
