"""Planted faults and sound variants, for proving the harness."""
