"""Outbreaks among people who live in places and travel between them."""
