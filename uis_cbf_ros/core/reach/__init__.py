"""Reachable tubes of a plant under a sampled, delayed backup controller."""
