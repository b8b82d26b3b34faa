"""Three ways to play episodes: `python`, `step` and `leap`. Each yields the same `Frames`."""
