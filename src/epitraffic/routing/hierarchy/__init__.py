"""A customisable contraction hierarchy that counts paths: its order, its shortcuts, and what is built on them."""
