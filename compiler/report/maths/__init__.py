"""Formulas: one layout of a SymPy expression, written as .pop text, LaTeX or MathML."""
