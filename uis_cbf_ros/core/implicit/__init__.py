"""Implicit safe sets: the states from which a backup controller's reachable tube is safe."""
