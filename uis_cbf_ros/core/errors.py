"""The package's exceptions. Each carries the exit status that it stands for."""


class UisError(Exception):
    """An expected failure, with a message that names the cause and the remedy."""

    exit_status = 1


class InputError(UisError, ValueError):
    """A file, argument or installation cannot be used as it is."""

    exit_status = 2


class NoProofError(UisError):
    """No set could be proven safe."""
