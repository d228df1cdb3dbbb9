"""Samplers that tune themselves. Each needs only a log density on unbounded coordinates.

They run many independent replicates at once, and nothing that one learns is shared with another.
"""
