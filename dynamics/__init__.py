"""The floating-point mathematics of a vector field. It knows a model only as a `VectorField`."""
