"""Names the colours of pictures and pages, and gives each a value for a light and for a dark theme.

Pictures are drawn in the light colours. Style sheets, and pictures within a page, refer to a colour by its name, as a
CSS variable. Every text has a contrast of at least 4.5 with its background in both themes, as WCAG asks at level AA.
"""

import re
from typing import NamedTuple


class Colour(NamedTuple):
    """Holds a colour's value in each theme."""

    light: str
    dark: str


COLOURS = {
    "ink": Colour("#1f2937", "#e4e8ee"),
    "muted": Colour("#566170", "#aab4c2"),
    "paper": Colour("#ffffff", "#171c24"),
    "shade": Colour("#f3f5f8", "#202733"),
    "line": Colour("#e5e9ef", "#333c4a"),
    "grey": Colour("#98a2b0", "#758092"),
    "member": Colour("#e6edf7", "#2b3749"),
    "seed": Colour("#fde3c8", "#523110"),
    "found": Colour("#fff3a3", "#453c00"),
    "warning": Colour("#fff6e8", "#33271a"),
    "orange": Colour("#e8710a", "#f59a4a"),
    "blue": Colour("#2563a8", "#7db3f0"),
    "teal": Colour("#0b7779", "#4cc7c9"),
    "purple": Colour("#8e44ad", "#cf9be6"),
    "amber": Colour("#8f6c00", "#d9bb45"),
    "pink": Colour("#b8327d", "#f291c4"),
    "red": Colour("#c8372d", "#f58c84"),
    "slate": Colour("#4b5563", "#b4bcc8"),
    "density-1": Colour("#cfe0f3", "#223a57"),
    "density-2": Colour("#9cc0e6", "#2b5483"),
    "density-3": Colour("#649bd3", "#3d78b8"),
    "density-4": Colour("#2f6fb5", "#6fa5dc"),
    "density-5": Colour("#123f77", "#b3d2f2"),
}

BLUE = COLOURS["blue"].light
ORANGE = COLOURS["orange"].light
GREY = COLOURS["grey"].light
INK = COLOURS["ink"].light
DENSITIES = [colour.light for name, colour in COLOURS.items() if name.startswith("density")]
"""These shade the cells of a grid, from the emptiest to the fullest."""

LIGHT_VARIABLES = ";".join(f"--{name}:{colour.light}" for name, colour in COLOURS.items())
DARK_VARIABLES = ";".join(f"--{name}:{colour.dark}" for name, colour in COLOURS.items())
_VARIABLE_OF = {colour.light: f"var(--{name})" for name, colour in COLOURS.items()}


def with_variables(style: str) -> str:
    """Return CSS in which each light colour is replaced by its variable, so that it follows the theme."""
    return re.sub("#[0-9a-f]{6}", lambda found: _VARIABLE_OF.get(found[0], found[0]), style)
