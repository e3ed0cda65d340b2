"""What every compiled kernel shares: the decorators, their cache, and random numbers."""
