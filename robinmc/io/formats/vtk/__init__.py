"""VTK's formats, legacy and XML."""
