"""Checks that the window can start, and registers file types with the desktop. This package does not import Qt."""
