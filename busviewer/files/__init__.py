"""What every subject needs of files: reading ranges and text, scratch space, safe output, names, walking folders."""
