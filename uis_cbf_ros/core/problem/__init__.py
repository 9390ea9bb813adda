"""The problem as plain data: the plant, its limits, its maps and its timing."""
