"""A folder of runs in the window."""
