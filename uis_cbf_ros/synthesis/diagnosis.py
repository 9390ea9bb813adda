"""Says why no set could be proven, and what to change."""

from ..proof.outcome import Outcome
from .search import Search


def explain_failure(search: Search, stopped: str) -> str:
    return f"no safe set could be proven ({stopped})"


def explain_uncovered(search: Search, outcome: Outcome, stopped: str) -> str:
    return outcome.reason
