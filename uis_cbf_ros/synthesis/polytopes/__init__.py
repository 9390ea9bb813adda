"""Finds polytope members."""
