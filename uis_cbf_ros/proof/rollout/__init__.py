"""The offline proof of a rollout member: its terminal sets. Each step's tube proves the rest."""
