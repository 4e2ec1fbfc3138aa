"""Readers for a dataset's metadata, metrics tables and BAM files."""
