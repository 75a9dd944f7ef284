"""The tolerances that more than one method uses, each with the question that it answers.

All are relative: to the terms of a sum, or to the size of a state. So no result depends on units.
"""

EPSILON = 2.0**-52
"""The spacing of floating-point numbers."""
TINY = 1e-300
"""Added to a divisor that may be zero."""
UNDERFLOW = 1e-280
"""A smaller density or term is about to underflow."""
ROUNDING = 1e-13
"""A sum below this share of its terms is zero: it is what rounding leaves when they cancel."""
RESIDUAL = 1e-10
"""An equation, or an assumption, holds if it fails by less than this share of its terms."""
RANK = 1e-9
"""A singular value below this is zero, once the rows and columns of a matrix have like sizes."""
ZERO_RATE = 1e-11
"""A growth rate is zero if a change of this share in the numbers that make it up can cancel it."""
SAME_STATE = 1e-6
"""States that differ by less than this share are one, and a run this near to one has reached it."""
NEGLIGIBLE = 1e-6
"""A species below this share of its usual size may be dying out."""
REACH = 1e15
"""A search takes a state this far below its usual size for zero."""
RUNAWAY = 1e30
"""A state that exceeds its usual size by this factor grows without bound."""
TRACE = 1e-100
"""Stands for an absent species where a rate is 0/0 at zero, as ratio-dependent predation is."""
DEEPEST = 600.0
"""The logarithm of a density is cut off at plus or minus this, so its exponential is a number."""
NEUTRAL = 1e-4
"""A Floquet multiplier this close to 1 marks a family of cycles."""
SAME_POINT = 1e-5
"""Bifurcations closer than this, in the scale in which a curve is followed, may be the same one."""
