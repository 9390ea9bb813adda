"""A base's lasers in a recording: their places and masks for the node, and their figures."""

import math
from typing import NamedTuple

import numpy as np

from uis_cbf_ros.core.arrays import Array
from uis_cbf_ros.core.problem.footprint import Footprint
from uis_cbf_ros.core.problem.scanning import NO_RETURN_WORDS
from uis_cbf_ros.fitting.base_recording import BaseRecording, Scans
from uis_cbf_ros.fitting.beams import Beams, Reading
from uis_cbf_ros.fitting.blind_spots import Depth, View, odometry_errors, weigh_blind_spots
from uis_cbf_ros.fitting.drives import take_noise
from uis_cbf_ros.fitting.findings import MARGIN, Figure, Findings, counted, rounded_up
from uis_cbf_ros.fitting.mount import Mount, mount_by_matching, mount_by_tf, near_points
from uis_cbf_ros.fitting.sweep import SweepTiming, timing_by_matching
from uis_cbf_ros.fitting.traces import dropouts
from uis_cbf_ros.reading.bags.bag import stamp_of
from uis_cbf_ros.reading.messages import shorten
from uis_cbf_ros.robots.laser import NOISE, SCAN_TIMEOUT, LaserFigures, Scanner, usual_clearance

_MOST_FAILURES = 0.05  # of the beams at near surfaces, for a reading to count as open space
_STILL = 0.002  # m and rad between two scans
_NAMES = {
    "inf": "inf",
    "nan": "NaN",
    "zero": "0",
    "above": "over range_max",
    "under": "under range_min",
}


class _Seen(NamedTuple):
    scanner: Scanner
    readings: list[Reading]
    noise: float | None
    view: View


def take_scanners(
    findings: Findings, recording: BaseRecording, body: Footprint | float
) -> list[Scanner]:
    """`body` may be a radius."""

    def depth(places: Array) -> Array:
        if isinstance(body, Footprint):
            return body.depth(np.stack([places.real, places.imag], -1))
        return body - abs(places)

    seen = [_look_at(findings, recording, scans, depth) for scans in recording.scanners]
    if noises := [each.noise for each in seen if each.noise is not None]:
        evidence = f"at rest, three deviations of a near range are {max(noises):.2g} m"
        take_noise(findings, "range_error", max(noises), LaserFigures.range_error, evidence)
    else:
        why = "it never stood still near anything. Let it stand for 3 s, 1 m from a wall."
        findings.assume("range_error", LaserFigures.range_error, why)
    _take_no_return(findings, [reading for each in seen for reading in each.readings])
    _take_clearance(findings, body)
    clearance = findings.final("start_clearance")
    if clearance is None:
        clearance = usual_clearance(None if isinstance(body, Footprint) else body)
    weigh_blind_spots(findings, [each.view for each in seen], depth, clearance)
    return [each.scanner for each in seen]


def _take_clearance(findings: Findings, body: Footprint | float) -> None:
    """A robot whose odometry is noisier than its clearance could never set off."""
    radius = body.radius if isinstance(body, Footprint) else body
    position, heading = np.subtract(odometry_errors(findings), list(NOISE.values()))
    if (doubt := 3 * (math.sqrt(2) * position + radius * heading)) > 0.02:
        clearance = rounded_up(
            usual_clearance(None if isinstance(body, Footprint) else body) + doubt
        )
        why = "its noisy odometry needs so much room. Start it with that much free all around."
        findings.assume("start_clearance", clearance, why)


def _look_at(findings: Findings, recording: BaseRecording, scans: Scans, depth: Depth) -> _Seen:
    beams, poses = Beams(scans), recording.poses_at(np.array(scans.times))
    turned = float(np.ptp(poses[:, 2]))
    has_moved = turned > 1 and np.ptp(poses[:, :2], axis=0).max() > 0.5
    is_fixed = beams.fixed(3 * LaserFigures.range_error) & has_moved
    surroundings = np.where(is_fixed, np.nan, beams.ranges)
    mount = _take_mount(findings, recording, scans, surroundings)
    timing = mount and timing_by_matching(recording, scans, surroundings, mount)
    is_hidden = beams.on_body(lambda points: depth((mount or Mount()).place(points)) > 0)
    if mount and (is_outside := is_fixed & ~is_hidden).any():
        ends = mount.place(np.nanmean(near_points(scans, beams.ranges)[:, is_outside], 0))
        findings.warnings.append(
            f"{scans.topic.name} sees something that moves with the robot,"
            f" {-depth(ends).min():.2f} m outside of the body that you gave."
            " It is masked: make the body hold it."
        )
    is_hidden = _take_mask(findings, scans, beams, is_hidden | is_fixed, turned)
    sweep, delay = _take_timing(findings, scans, timing)
    scanner = Scanner(
        scans.topic.name,
        mount[:3] if mount and not mount.is_upside_down else None,
        beams.sectors(is_hidden),
        _timeout(findings, scans, delay),
        sweep,
        delay,
    )
    is_still = abs(np.diff(poses, axis=0)).max(1, initial=0) < _STILL
    readings = list(beams.readings(is_hidden))
    return _Seen(
        scanner, readings, beams.noise(is_still), View(mount or Mount(), beams.angles, is_hidden)
    )


def _take_mask(
    findings: Findings, scans: Scans, beams: Beams, on_body: Array, turned: float
) -> Array:
    is_hidden, unsure = on_body.copy(), []
    for sector, is_sure in beams.silent_sectors(turned, on_body):
        is_hidden[sector] |= is_sure
        if not is_hidden[sector].all():
            unsure.append("{:.2f} to {:.2f}".format(*sorted(beams.angles[sector][[0, -1]])))
    if unsure:
        findings.assumptions.append(
            f"scan_mask leaves out {shorten(', '.join(unsure), 150)} rad of {scans.topic.name},"
            " which had no return. Turn a full circle near a wall."
        )
    is_hidden = beams.with_edges(is_hidden)
    if np.isnan(beams.ranges[:, ~is_hidden]).all():
        findings.warnings.append(
            f"No beam of {scans.topic.name} has a return from beyond the robot."
            " Check the scanner and the body's size, and record among walls."
        )
    evidence = (
        f"{is_hidden.sum()} of the {len(is_hidden)} beams of {scans.topic.name}"
        " end on the robot, or never return"
    )
    sectors = counted(len(beams.sectors(is_hidden)), "sector")
    findings.figures.append(Figure("scan_mask", sectors, evidence))
    return is_hidden


def _take_timing(findings: Findings, scans: Scans, timing: SweepTiming | None) -> tuple[str, float]:
    if timing is None:
        findings.assumptions.append(
            f"scan_sweep unknown, scan_delay 0: the stamps of {scans.topic.name} are taken to be"
            " true. Begin and end some quick turns among walls."
        )
        return "unknown", 0.0
    evidence = (
        f"its scans agree best if a sweep runs from {timing.start:+.2f} to {timing.end:+.2f} s"
    )
    findings.figures.append(Figure("scan_sweep", timing.sweep, f"{evidence} after its stamp"))
    if timing.delay > 0:
        findings.figures.append(Figure("scan_delay", timing.delay, "likewise"))
    if timing.delay < 0:
        findings.warnings.append(
            f"The stamps of {scans.topic.name} seem {-timing.delay:g} s early beside the"
            " odometry's, so scans are misplaced in turns. Give both one clock."
        )
    return timing.sweep, max(timing.delay, 0.0)


def _take_mount(
    findings: Findings, recording: BaseRecording, scans: Scans, ranges: Array
) -> Mount | None:
    stated, matched = mount_by_tf(recording, scans), mount_by_matching(recording, scans, ranges)
    frames = f"'{scans.frame}' in '{recording.robot_frame}'"
    if stated:
        evidence = f"tf's place of {frames}"
        if matched and stated.differs_from(matched):
            findings.warnings.append(
                f"The scans of {scans.topic.name} move as if from {matched}, but {evidence} is"
                f" {stated}. That is kept: check it, as a wrong place voids the guarantee."
            )
        elif matched:
            evidence += "; the scans move with the odometry as they should"
        findings.figures.append(Figure("scan_pose", str(stated), evidence))
    elif matched:
        remedy = "Publish it on tf" if matched.is_upside_down else "Check it with a ruler"
        findings.assumptions.append(
            f"scan_pose {matched}: tf has no place of {frames}, so it is from matching scans,"
            f" and may be some centimetres off. {remedy}, or record /tf_static."
        )
    else:
        findings.assumptions.append(
            f"scan_pose is not set: tf has no place of {frames}, and the scans do not show it."
            " Set it, or record /tf_static, or both drive and turn among walls."
        )
    return stated or matched


def _timeout(findings: Findings, scans: Scans, delay: float) -> float:
    """A scan's age counts from its first beam, and the next waits until its own sweep is over."""
    arrivals, stamps = np.array(scans.arrivals), np.array(scans.stamps)
    if stamp_of(scans.first) is None:
        findings.warnings.append(f"{scans.topic.name} has no stamps, so the filter will refuse it.")
    if len(stamps) < 3:
        return SCAN_TIMEOUT
    sweep = scans.sweep
    ages = (np.maximum(arrivals, stamps + sweep)[1:] - stamps[:-1] + max(sweep, delay))[
        ~dropouts(arrivals)
    ]
    if abs(late := float(np.median(arrivals - stamps))) > 1:
        side = "behind" if late > 0 else "ahead of"
        findings.warnings.append(
            f"The stamps of {scans.topic.name} are {abs(late):.3g} s {side}"
            " the odometry's, so the filter cannot place its scans. Give both one clock."
        )
        return SCAN_TIMEOUT
    timeout = max(rounded_up((1 + MARGIN) * float(ages.max())), SCAN_TIMEOUT)
    evidence = f"the newest scan of {scans.topic.name} is up to {ages.max():.2g} s old"
    findings.figures.append(Figure("scan_timeout", timeout, evidence))
    return timeout


def _take_no_return(findings: Findings, readings: list[Reading]) -> None:
    """Besides REP 117's inf, a reading counts as open space only on evidence from every laser."""
    words = []
    for word in NO_RETURN_WORDS:
        own = [reading for reading in readings if reading.word == word]
        is_open = all(r.means_open_space and r.on_surfaces < _MOST_FAILURES for r in own)
        is_refuted = any(reading.on_surfaces >= _MOST_FAILURES for reading in own)
        if (own and is_open) or (word == "inf" and not is_refuted):
            words.append(word)
        elif word in findings.given.get("no_return", ()) and (
            is_refuted
            or any(reading.in_wide_runs < 0.5 and reading.share > 1e-3 for reading in own)
        ):
            findings.contradict("no_return", f"beams that fail seem to read {_NAMES[word]}")
    evidence = "; ".join(map(_meaning, readings)) or "every beam has a range"
    findings.take("no_return", words or ["none"], evidence)


def _meaning(reading: Reading) -> str:
    meanings = []
    if reading.means_open_space:
        meanings.append("open space (surfaces fade into it with distance)")
    if reading.means_failure or reading.word == "under":
        meanings.append(f"failure ({_percent(reading.on_surfaces)} of those at near surfaces)")
    meaning = " and ".join(meanings) or "open space or a surface that returns nothing"
    share, name = _percent(reading.share), _NAMES[reading.word]
    return f"{share} of the beams read {name}, which seems to mean {meaning}"


def _percent(share: float) -> str:
    return f"{100 * share:.2g} %" if 0.001 < share < 0.99 else f"{math.ceil(1000 * share) / 10:g} %"
