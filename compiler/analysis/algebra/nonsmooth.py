"""The functions that are not smooth, by what goes wrong."""

import sympy

KINKS = (sympy.Min, sympy.Max, sympy.Abs)
STAIRS = (sympy.floor, sympy.ceiling, sympy.Mod)
"""They jump without end."""
SWITCHES = (sympy.Piecewise, sympy.sign, *KINKS)
"""They choose among a few smooth formulas."""
JUMPS = (sympy.Piecewise, sympy.sign, *STAIRS)
NOT_SMOOTH = (*KINKS, *JUMPS)
