"""What a reachable tube must keep clear of."""
