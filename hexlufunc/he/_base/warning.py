"""Warnings that point at the user's line."""

from inspect import currentframe
from warnings import warn


def warn_caller(message: str) -> None:
    """Give a RuntimeWarning that points at the nearest line outside hx.he."""
    frame, level = currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").startswith("hexlufunc.he."):
        frame, level = frame.f_back, level + 1
    warn(message, RuntimeWarning, stacklevel=level)
