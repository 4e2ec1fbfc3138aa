"""What the views of one open run share."""
