"""All that the guarantee rests on. It imports nothing else of ours. Start at `gate.py`."""
