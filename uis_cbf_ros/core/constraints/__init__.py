"""The constraints that a reachable tube must keep."""
