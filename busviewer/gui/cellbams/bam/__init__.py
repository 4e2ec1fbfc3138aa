"""The views of a single BAM file, and the parts that a dataset shows for each cell."""
