"""Whether a run is good: the views of its barcodes, its side files and its folder."""
