"""From a problem file's text to its parts, and the messages about its mistakes."""
