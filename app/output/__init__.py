"""Diagrams, cycles and maps as text, JSON and CSV."""
