"""Quadrature that finds what it must integrate, and says when it cannot.

General adaptive routines return a confident number for many divergent integrals and step over
narrow peaks. Here a survey first finds the peaks, jumps and poles; the integrand's growth is
then read at each of them and in each tail; only then is it integrated, on the log scale.
"""
