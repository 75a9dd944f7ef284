"""The functions that are not smooth, by what goes wrong."""

import sympy

KINKS = (sympy.Min, sympy.Max, sympy.Abs)
STEP_FUNCTIONS = (sympy.floor, sympy.ceiling, sympy.Mod)
"""They have infinitely many jumps."""
SWITCHES = (sympy.Piecewise, sympy.sign, *KINKS)
"""They choose among a few smooth formulas."""
JUMPS = (sympy.Piecewise, sympy.sign, *STEP_FUNCTIONS)
NOT_SMOOTH = (*KINKS, *JUMPS)
