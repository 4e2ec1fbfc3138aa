"""How reads and bases are spread: histograms, saturation and base composition."""
