"""Exact answers about any region of a track, for plots and figures."""
