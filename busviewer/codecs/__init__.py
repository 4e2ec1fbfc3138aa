"""Bytes to values and back. No Qt, and no files but the cache of compiled code."""
