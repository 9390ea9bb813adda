"""Finds implicit safe sets. Their backup controllers are saturated LQRs with a moving setpoint."""
