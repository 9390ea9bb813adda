"""Turns users' files into the core's plain data, with a clear message for each mistake."""
