"""Fitting a model to case counts, and forecasting from it."""
