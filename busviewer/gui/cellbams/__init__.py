"""The views of cell BAM datasets, and of single BAM files."""
