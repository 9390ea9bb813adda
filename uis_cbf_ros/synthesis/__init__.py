"""Heuristics that propose members. Nothing here is trusted: the proof decides."""
