"""The space that a laser has seen to be free."""
