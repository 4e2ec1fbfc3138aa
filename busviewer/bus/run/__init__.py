"""What makes up a run."""
