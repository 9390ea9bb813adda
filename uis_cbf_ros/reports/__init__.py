"""Estimates of a safe set's size and place, for people. No proof uses them."""
