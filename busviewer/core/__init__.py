"""What every layer shares: findings, errors, progress, threads and units. Standard library only."""
