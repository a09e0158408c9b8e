"""Finite-volume schemes for non-local conservation laws. Only the names below are public."""

from .api import solve
from .errors import DivergedError, InputError, NlsweepWarning
from .run import Solution

__all__ = ["DivergedError", "InputError", "NlsweepWarning", "Solution", "solve"]

# Raise this whenever results change by more than round-off: stores refuse to mix two values of it.
NUMERICS_VERSION = 1
