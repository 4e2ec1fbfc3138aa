"""The bytes of each track format, read and written as stretches of runs."""
