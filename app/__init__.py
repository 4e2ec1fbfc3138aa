"""Building the application that needs no Python: `python -m app`, or `make app`."""
