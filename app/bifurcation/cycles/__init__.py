"""Periodic orbits: solving for them, following them, and finding them in runs."""
