"""The stretches of a recording in which the filter would have changed the command."""

from collections import defaultdict
from typing import NamedTuple

from uis_cbf_ros.nodes.filter.tally import without_numbers
from uis_cbf_ros.nodes.filter.verdicts import Verdict

_LONGEST_BREAK = 0.5  # seconds without a change, within one stretch


class Change(NamedTuple):
    start: float
    end: float
    state: list[float] | None  # at its start
    kept: float  # the share of its commanded motion
    lost: float  # as a share of the whole recording's
    reason: str  # the one that cost the most
    remedy: str  # for that, where the sensors' view is to blame


def find_changes(verdicts: list[Verdict]) -> list[Change]:
    stretches: list[list[Verdict]] = []
    for verdict in verdicts:
        if verdict.is_changed:
            if not stretches or verdict.seconds - stretches[-1][-1].seconds > _LONGEST_BREAK:
                stretches.append([])
            stretches[-1].append(verdict)
    whole = sum(verdict.asked for verdict in verdicts)
    return [_change(stretch, whole) for stretch in stretches]


def _change(stretch: list[Verdict], whole: float) -> Change:
    asked, kept = sum(each.asked for each in stretch), sum(each.kept for each in stretch)
    losses, firsts = defaultdict[str, float](float), dict[str, Verdict]()
    for each in stretch:
        firsts.setdefault(wording := without_numbers(each.reason), each)
        losses[wording] += each.asked - each.kept
    costliest = firsts[max(losses, key=losses.__getitem__)]
    return Change(
        stretch[0].seconds,
        stretch[-1].seconds,
        next((each.state for each in stretch if each.state), None),
        kept / asked if asked else 1.0,
        (asked - kept) / whole if whole else 0.0,
        costliest.reason,
        costliest.remedy,
    )
