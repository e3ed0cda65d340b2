"""What the formulas expect, with no simulation."""
