"""A run's count matrix in the window: its genes, and exporting it."""
