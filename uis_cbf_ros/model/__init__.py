"""The problem file, its expressions, the dynamics and the sets."""
