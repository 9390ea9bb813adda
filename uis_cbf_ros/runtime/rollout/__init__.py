"""The filter of rollout members."""
