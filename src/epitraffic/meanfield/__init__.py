"""Formulas, fixed points and differential equations on flows."""
