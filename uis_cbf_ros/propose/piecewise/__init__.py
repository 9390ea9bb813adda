"""The CBF-QP of meshes and polytopes."""
