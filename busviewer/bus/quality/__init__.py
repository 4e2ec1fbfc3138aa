"""Figures and checks computed from files: plain data in and out."""
