"""The partition into simplices and the barrier LP on it."""
