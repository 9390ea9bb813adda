"""Arms that take joint velocities or position targets, and whose backup is a ramp to rest."""
