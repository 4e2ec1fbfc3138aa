"""Turning one track format into another."""
