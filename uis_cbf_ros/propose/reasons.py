"""The sentences of `Result.reason`. A limit's name comes from its `Constraint`."""

OUTSIDE = "the state is outside the safe set"


def held_back(limit: str) -> str:
    return f"held back by {limit or 'the boundary of the safe set'}"


def by_backup(limit: str) -> str:
    return f"{held_back(limit)}, so the backup controller acts"


def backing_off(limit: str) -> str:
    return f"too near {limit or 'a limit'} for a guarantee, so only what leads away passes"
