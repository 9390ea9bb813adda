"""Rough figures on a plant and its limits, in plain floating point."""
