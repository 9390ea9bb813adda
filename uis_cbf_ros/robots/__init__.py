"""From a robot's figures or its URDF to a problem file and a parameter file."""
