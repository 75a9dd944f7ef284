"""Which equilibria are stable where, over a grid of two parameters."""
