"""SBML to .pop text, and Systems to SBML."""
