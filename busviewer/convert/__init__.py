"""Jobs that write files."""
