"""Enclosures, patches and the verifier."""
