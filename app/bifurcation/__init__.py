"""Numerical continuation of equilibria and cycles along one parameter."""
