"""What busviewer needs from the desktop that it runs on, and what it adds to it. No Qt."""
