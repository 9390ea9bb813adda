"""The online filter. It imports neither torch, HiGHS nor matplotlib."""
