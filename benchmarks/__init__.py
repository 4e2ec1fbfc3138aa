"""Ours against the peers, as whole processes. `make bench` runs them; they are measurements, not tests."""
