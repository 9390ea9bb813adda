"""The CBF-QP of implicit safe sets, their setpoints, and the time spent on tubes."""
