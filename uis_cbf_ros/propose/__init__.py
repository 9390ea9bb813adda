"""Online advice: which commands to offer to the gate. The guarantee rests on none of it."""
