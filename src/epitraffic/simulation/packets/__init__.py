"""Packets that hop over links, and the contagion that they carry between nodes."""
