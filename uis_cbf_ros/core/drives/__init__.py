"""Robots that follow commands: the contract of their drives, and the way to rest that it gives."""
