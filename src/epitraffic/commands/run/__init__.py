"""Simulating outbreaks."""
