"""Explicit safe sets: piecewise-affine control barrier functions, on meshes and polytopes."""
