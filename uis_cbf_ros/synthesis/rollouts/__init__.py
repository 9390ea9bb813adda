"""Finds rollout members: saturated regulators toward a rest point near the state."""
