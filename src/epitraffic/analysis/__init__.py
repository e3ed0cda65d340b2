"""Answers drawn from many runs: summaries, growth fits, thresholds and protection."""
