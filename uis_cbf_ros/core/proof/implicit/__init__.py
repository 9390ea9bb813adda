"""The offline proof of an implicit set's terminal sets. Each step's tube proves the rest."""
