"""Regression gates: measuring regret and speed, and comparing them with a baseline."""
