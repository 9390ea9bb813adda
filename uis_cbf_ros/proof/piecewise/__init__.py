"""The proof of a piecewise-affine member: its edge, patch by patch."""
