"""Periodic orbits: solving for them by collocation, and their Floquet multipliers."""
