"""The checks and measures of cell BAM datasets."""
