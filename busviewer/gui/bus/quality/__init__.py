"""Whether a run is good: the views of its barcodes and its side files."""
