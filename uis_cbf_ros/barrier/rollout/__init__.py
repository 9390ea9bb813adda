"""Rollout members: the states from which a backup law's tube reaches a terminal set.

The tube defines h, so its kernel is here. docs/rollouts.md has the argument.
"""
