"""The routers: each gives a batch of packets their next hops."""
