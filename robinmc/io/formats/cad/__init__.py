"""CAD models: STEP, IGES and BREP."""
