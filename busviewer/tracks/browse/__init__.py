"""Exact values for any region of a track, for plots and metrics."""
