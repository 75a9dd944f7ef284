"""What each colour means. Figures and the explorer share these."""

from collections.abc import Sequence

from matplotlib import colormaps
from matplotlib.colors import to_hex, to_rgb

_OKABE_ITO = "#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#d55e00"
_TOL = "#332288", "#999933", "#882255", "#44aa99"
DISTINCT = _OKABE_ITO + _TOL
"""Colours that stay apart under colour blindness."""

INK = "#1c1f24"
MUTED = "#626a75"
FAINT = "#c3c8cf"
ORBIT = "#4b4f8f"
ZIP = "#f0d732"

STABILITY = {"stable": INK, "unstable": "#b2182b", "marginal": "#7d8590", "undefined": "#7d8590"}


def species_colours(species: Sequence[str]) -> dict[str, str]:
    """A colour follows from the place in the model, so pass all of the model's species."""
    if len(species) <= len(DISTINCT):
        return dict(zip(species, DISTINCT, strict=False))
    ramp = colormaps["viridis"]
    return {name: to_hex(ramp(0.9 * i / (len(species) - 1))) for i, name in enumerate(species)}


def tint(colour: str, strength: float) -> str:
    """The colour mixed with white: itself at strength 1."""
    red, green, blue = (1 - strength * (1 - channel) for channel in to_rgb(colour))
    return to_hex((red, green, blue))
