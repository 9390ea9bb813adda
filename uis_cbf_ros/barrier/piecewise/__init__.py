"""Piecewise-affine members: a mesh or a polytope, with a backup law."""
