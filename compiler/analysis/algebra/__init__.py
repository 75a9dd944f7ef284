"""Exact algebra that knows nothing of populations: polynomials, real roots, signs and proofs."""
