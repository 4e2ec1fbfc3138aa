"""The views of a single BAM file."""
