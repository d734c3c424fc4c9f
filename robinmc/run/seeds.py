"""Seeds."""

import numbers
import secrets

from robinmc.errors import InputError


def resolve_seed(seed: int | None) -> int:
    """Check a seed, or draw one. It is in [0, 2⁶⁴)."""
    if seed is None:
        # Every JSON reader and spreadsheet keeps this many bits.
        return secrets.randbits(48)
    if isinstance(seed, bool) or not isinstance(seed, numbers.Integral) or not 0 <= seed < 2**64:
        raise InputError(f"seed must be a whole number from 0 to 2**64 - 1, not {seed!r}")
    return int(seed)
