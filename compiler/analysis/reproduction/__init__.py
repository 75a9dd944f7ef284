"""Reproduction numbers, by the next-generation matrix (van den Driessche and Watmough 2002)."""
