"""A folder of runs: which runs it holds, a summary of each, and how they compare."""
