"""What every subject needs of files: reading ranges and text, scratch space, safe output, walking folders."""
