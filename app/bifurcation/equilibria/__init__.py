"""Branches and curves of equilibria along a parameter, and their bifurcations."""
