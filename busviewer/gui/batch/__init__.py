"""The batch converter."""
