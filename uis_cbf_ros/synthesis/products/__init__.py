"""Finds a product member, for a problem that falls into independent groups."""
