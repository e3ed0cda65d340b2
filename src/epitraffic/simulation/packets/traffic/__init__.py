"""Making packets and moving them."""
