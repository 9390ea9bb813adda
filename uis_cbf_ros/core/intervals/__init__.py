"""Interval arithmetic that rounds outward, and bounds on a problem's functions."""
