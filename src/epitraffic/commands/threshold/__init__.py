"""`threshold`: measuring the epidemic threshold, or the onset of the jam."""
