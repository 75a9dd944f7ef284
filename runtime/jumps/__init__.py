"""Exact simulation of the flows as a jump process: the work behind `Model.gillespie`."""
