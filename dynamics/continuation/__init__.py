"""Pseudo-arclength continuation, and the zeros of test functions along a curve."""
