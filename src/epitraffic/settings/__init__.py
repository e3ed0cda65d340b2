"""The vocabulary, its validation and the error type. Loads no numeric library."""
