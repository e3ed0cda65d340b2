"""The tables of a study with places."""
