"""Bytes to values and back. No files, no Qt."""
