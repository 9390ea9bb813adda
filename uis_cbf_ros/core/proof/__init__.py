"""The offline proof of a certificate."""
