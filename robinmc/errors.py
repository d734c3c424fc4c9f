"""What the package raises and warns with."""


class InputError(ValueError):
    """Bad input. The message names the cause and, where there is one, the remedy."""


class MeshWarning(UserWarning):
    """A mesh was repaired, or holds less than its author may have meant it to."""


class AccuracyWarning(UserWarning):
    """A result is less accurate than was asked for, or than its error bar suggests."""
