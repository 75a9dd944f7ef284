"""Figures of models and results, in Matplotlib."""
