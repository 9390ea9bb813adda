"""The filter of piecewise-affine members."""
