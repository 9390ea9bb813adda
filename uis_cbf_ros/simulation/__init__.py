"""Simulated plants, hostile commands and pictures."""
