"""What the package raises, besides ValueError and TypeError for bad arguments."""


class RiccatiError(Exception):
    """A computation cannot succeed, although its arguments are valid."""


class PositivityWarning(RuntimeWarning):
    """An iterate has a negative eigenvalue that rounding does not explain."""
