"""The published figures, written on the public functions, and a computed verdict on each of their claims."""
