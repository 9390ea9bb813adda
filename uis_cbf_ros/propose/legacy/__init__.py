"""Plans the boosts that some stored certificates need near the boundary of their sets."""
