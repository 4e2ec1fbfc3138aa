"""The checks and metrics of cell BAM datasets."""
