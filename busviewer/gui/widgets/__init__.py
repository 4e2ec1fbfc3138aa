"""The widgets that views are built from. None reads text from a file as markup, and none waits for the disk."""
