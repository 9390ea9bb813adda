"""Finds mesh members, for one to three states."""
