"""What only stored certificates need. Synthesis writes none of it."""
