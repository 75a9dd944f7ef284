"""Drives generated modules. It needs NumPy and SciPy, and nothing of the compiler."""
