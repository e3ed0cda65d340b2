"""The commands, each with its computation, its words and its plots."""
