"""The states of the nodes, in up to 64 outbreaks that share one traffic."""
