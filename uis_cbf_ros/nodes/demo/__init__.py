"""The simulated plant, and the processes of a demo."""
