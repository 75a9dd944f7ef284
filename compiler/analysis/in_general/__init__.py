"""The equilibria for all values of the parameters, with the conditions for their stability."""
