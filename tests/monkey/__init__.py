"""Seeded random use of the real window, in fresh processes. Run it with `python -m tests.monkey`."""
