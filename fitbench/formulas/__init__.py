"""Formulas as data: the expression language, the Formula record and the catalogue."""
