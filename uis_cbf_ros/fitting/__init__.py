"""A robot's figures from a recording. Start at base.py or arm.py. None of this is trusted."""
