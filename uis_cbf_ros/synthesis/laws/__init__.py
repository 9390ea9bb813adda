"""Equilibria and saturated regulators, which several methods start from."""
