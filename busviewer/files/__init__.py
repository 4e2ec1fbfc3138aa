"""File handling for all formats: reading bytes and text, temporary files, safe output, names and folder searches."""
