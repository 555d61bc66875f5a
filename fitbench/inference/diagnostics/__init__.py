"""Checks of a finished fit, each of which may raise a warning."""
