"""Whether a run is good: its statistics, its cells and what went wrong."""
