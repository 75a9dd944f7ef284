"""From the text of a spec to its System, and from there to analyses, code and SBML."""
