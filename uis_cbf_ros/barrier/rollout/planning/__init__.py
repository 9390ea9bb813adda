"""The search for boosts. Any that it finds are sound, as the tube decides."""
