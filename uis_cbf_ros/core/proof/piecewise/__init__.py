"""The offline proof of meshes and polytopes."""
