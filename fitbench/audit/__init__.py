"""Verdicts on the papers' constants and printed numbers."""
