"""Proven piecewise-affine safety filters for ROS 2."""
