"""Advice for robots that follow commands."""
