"""Simulating packets or places, behind one protocol: arrays in, arrays out."""
