"""The published figures, written on the public functions."""
