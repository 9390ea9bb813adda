"""Grows a polytope and reshapes its law together, by Newton steps on their volume."""
