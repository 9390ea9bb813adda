"""An arm's links and its scene as convex hulls, and the proof that they stay apart."""
