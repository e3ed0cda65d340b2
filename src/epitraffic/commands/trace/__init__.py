"""Where an outbreak began, and where it goes next."""
