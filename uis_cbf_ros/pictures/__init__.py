"""Plots of sets and runs."""
