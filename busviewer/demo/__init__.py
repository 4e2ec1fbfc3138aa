"""Sample data of every kind, made on the spot."""
