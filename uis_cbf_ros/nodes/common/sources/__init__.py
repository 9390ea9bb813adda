"""One class for each kind of message that carries states, behind `source.Source`."""
