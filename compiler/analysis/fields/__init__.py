"""A model as the `VectorField` on which `popc.dynamics` works."""
