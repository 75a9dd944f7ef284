"""The equilibria at the values of a model."""
