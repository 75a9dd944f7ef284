"""Equilibria in floating point, for the faces and the models that are beyond exact methods."""

from dataclasses import replace

import numpy as np
import sympy

from popc.compiler.analysis.at_values.spectrum import in_order, shape
from popc.compiler.analysis.fields.generated import GeneratedField, ModelLoader, solver_of
from popc.compiler.analysis.fields.symbolic import SymbolicField
from popc.compiler.analysis.findings import Equilibrium, Invasion
from popc.compiler.analysis.structure.instance import Instance
from popc.compiler.analysis.structure.problem import FaceNames
from popc.compiler.equations import Equations
from popc.dynamics.attractors import reached_equilibrium
from popc.dynamics.equilibria import Equilibria, solve
from popc.dynamics.faces import Face, Faces
from popc.dynamics.search import find_equilibria
from popc.dynamics.stability import Spectrum, Stability, spectrum_at, verdict
from popc.dynamics.tolerances import SAME_STATE

_TRIES, _MOST_LISTED = 300, 100
_RTOL = 1e-9
_MOST_ON_NUMPY = 200
"""With more states, a few Jacobians on NumPy take longer than compiling does."""


def search_face(equations: Equations, present: FaceNames) -> tuple[Equilibrium, ...]:
    """By Newton's method from many guesses. One point stands for all on a continuum."""
    field = SymbolicField(equations, {})
    face = Faces(field).holding(map(field.names.index, present))
    found = find_equilibria(face, np.zeros((1, 0)), _TRIES, _MOST_LISTED)[0]
    found = found[(found.dimensions == 0) | (np.cumsum(found.dimensions > 0) == 1)]
    return tuple(e for e in _described(face, found)[:_MOST_LISTED] if e.present == present)


def interior(instance: Instance, model: ModelLoader) -> tuple[Equilibrium, ...]:
    """The equilibrium with all species that Newton's method reaches from the start, if any."""
    is_large = instance.system.state_count > _MOST_ON_NUMPY
    field = GeneratedField(model(is_large), instance.system, instance.assumptions_on_states())
    face, start = Faces(field).interior, field.starts(np.zeros((1, 0)))
    return _described(face, solve(face, np.where(field.signed, start, field.magnitudes)))


def reached(instance: Instance, model: ModelLoader) -> tuple[Equilibrium, ...]:
    """The equilibrium on which the run from the start settles, if it is seen to."""
    assumptions = instance.assumptions_on_states()
    # A run on an assumed plane is stepped in Python, so it gains little from compiled code.
    is_held = any(a.is_Equality for a in assumptions)
    opened = model(not is_held or instance.system.state_count > _MOST_ON_NUMPY)
    field = GeneratedField(opened, instance.system, assumptions)
    found = reached_equilibrium(Faces(field), solver_of(opened, field, _RTOL), np.zeros(0))
    if found is None or not field.admits(found.face.embed(found.equilibria.coordinates[0])):
        return ()
    end = _described(found.face, found.equilibria, found.spectra)[0]
    # `admits` allows for rounding, and so passes x > 0 at x = 0. But an absent species is exact.
    states = sympy.Tuple(*assumptions).free_symbols
    absent = {x: sympy.S.Zero for x in states if x.name not in end.present}
    is_excluded = any(a.xreplace(absent) is sympy.false for a in assumptions)
    return () if is_excluded else (replace(end, reached=True),)


def is_same(a: Equilibrium, b: Equilibrium, variables: tuple[str, ...]) -> bool:
    """Equal but for rounding, which for a `variable` near zero is that of the largest state."""
    one, other = (np.array(list(e.state.values())) for e in (a, b))
    floor = SAME_STATE**2 * np.abs(one).max() * np.isin(list(a.state), variables)
    return a.present == b.present and bool(np.allclose(one, other, rtol=SAME_STATE, atol=floor))


def _described(
    face: Face, found: Equilibria, spectra: Spectrum | None = None
) -> tuple[Equilibrium, ...]:
    spectra = spectra or spectrum_at(face, found.coordinates, found.dimensions)
    field, described = face.field, []
    for i, dimension in enumerate(found.dimensions.tolist()):
        spectrum, point = spectra[i], face.embed(found.coordinates[i])
        present = tuple(np.array(field.names, dtype=object)[field.signed | (point > 0)])
        record = Equilibrium(
            present,
            field.named(point),
            (),
            Stability.UNDEFINED,
            dimension=dimension,
            uniform=not dimension,
            exact=False,
        )
        if not (spectrum.on_switch or np.isnan(spectrum.eigenvalues).any()):
            values = spectrum.real_parts + 1j * spectrum.eigenvalues.imag
            eigenvalues = in_order([*values[values.real > -np.inf].tolist(), *[0j] * dimension])
            groups = (tuple(field.names[k] for k in group) for group in face.invaders)
            record = replace(
                record,
                eigenvalues=eigenvalues,
                stability=spectrum.stability,
                shape=shape(eigenvalues, dimension),
                invasions=tuple(map(Invasion, groups, spectrum.invasion_rates.tolist())),
                resident_stability=verdict(spectrum.resident_rate[None]),
            )
        described.append(record)
    return tuple(described)
