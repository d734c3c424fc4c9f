"""The finite-element references, alone and beside walks."""
