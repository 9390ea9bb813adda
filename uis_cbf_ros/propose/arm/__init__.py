"""Advice for an arm: separating planes, and the command that is nearest to the nominal one."""
