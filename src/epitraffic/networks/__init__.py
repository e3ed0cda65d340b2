"""The graph type, generators, readers and demand tables."""
