"""Encode and decode BUS, BUSZ and BBM data in memory. No Qt, and no file access except the cache of compiled code."""
