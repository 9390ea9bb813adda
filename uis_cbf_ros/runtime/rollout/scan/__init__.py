"""Rollouts for a robot with a laser: its tube must stay in space that was seen to be free.

docs/scan.md has the argument.
"""
