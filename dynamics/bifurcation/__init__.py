"""Branches of equilibria and cycles along one parameter, and their bifurcations."""
