"""Units of length, as files state them."""

import math

# The first name of each length is the one that is shown.
_NAMES = {
    1e3: "km kilometer kilometre",
    1.0: "m meter metre",
    1e-1: "dm",
    1e-2: "cm centimeter centimetre",
    1e-3: "mm millimeter millimetre",
    1e-6: "um µm μm \\u00b5m micron micrometer micrometre",
    1e-9: "nm nanometer nanometre",
    1e-10: "angstrom å \\u00c5",
    1e-12: "pm",
    0.0254: "inch in inches",
    0.3048: "ft foot feet",
    2.54e-5: "mil",
    2.54e-8: "microinch",
    1609.344: "mile",
}


def unit_name(metres: float) -> str:
    known = (
        names for length, names in _NAMES.items() if math.isclose(length, metres, rel_tol=1e-6)
    )
    return next((names.split()[0] for names in known), f"{metres:g} m")


def unit_length(name: str) -> float | None:
    """In metres, if the name is known."""
    word = name.strip().lower()
    found = (k for k, names in _NAMES.items() if {word, word.removesuffix("s")} & {*names.split()})
    return next(found, None)
