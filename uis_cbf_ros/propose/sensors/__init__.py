"""Sensors besides the first laser. Clouds and ranges only add obstacles, so they are advice."""
