"""The views of a cell BAM dataset."""
