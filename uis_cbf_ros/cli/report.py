"""A certificate's summary in plain words."""

import textwrap
from typing import Any

Summary = dict[str, Any]

_WIDTH = 96
_EARLY_STOPS = {
    "time limit": "its time limit",
    "interrupt": "an interrupt",
    "lost worker": "the loss of a worker",
}


def report(summary: Summary) -> str:
    sections = {
        "Claim": _claim(summary),
        "It assumes that": _assumptions(summary),
        "Not covered": _not_covered(summary),
        "Set": _set(summary),
        "Making": _making(summary),
    }
    lines = [f"{summary['name']}: a certificate of format {summary['format']}"]
    for heading, body in sections.items():
        lines += ["", heading, *(f"  {line}".rstrip() for line in body)]
    return "\n".join(lines)


def _claim(summary: Summary) -> list[str]:
    commands = "whatever the nominal commands are, " if summary["inputs"] else ""
    span = "until the state leaves the domain" if summary["leave_domain"] else "for all time"
    between = ", between samples too" if summary["inputs"] else ""
    domain = f"the domain: {_box(summary['states'])}"
    promises = ["the state stays in the set h >= 0", f"that set is within {domain}"]
    if summary["sealed"]:
        promises[0] += ", to within 1e-8 beside a limit that the flow runs along and cannot reach"
    promises += [_kept(label) for label in summary["forbidden"]]
    promises += [f"that set holds the {label}" for label in summary["initial"]]
    if summary["inputs"]:
        limits = ", ".join([_box(summary["inputs"]), *summary["input_constraints"]])
        promises.append(f"every command keeps {limits}")
    opening = f"{commands}{span}{between}:"
    return [opening[0].upper() + opening[1:], *_bullets(promises)]


def _kept(label: str) -> str:
    verb = "keeps out of" if label.startswith("unsafe") else "obeys"
    return f"that set {verb} the {label}"


def _assumptions(summary: Summary) -> list[str]:
    disturbances, timing = summary["disturbances"], summary["timing"]
    model = "the plant obeys the problem's model"
    items = [
        f"{model}, for any disturbance, steady or not, with {_box(disturbances)}"
        if disturbances
        else f"{model} exactly, with no disturbance"
    ]
    if timing is None:
        return _bullets([*items, "h >= 0 at the start; with no input, timing plays no part"])
    wait = f"at most {timing['delay']:g} s after" if timing["delay"] else "the moment that"
    items += [
        "h >= 0 when the filter's first command takes effect",
        f"the filter runs at least every {timing['period']:g} s",
        f"each command takes effect {wait} its state is measured",
    ]
    default = "This timing is a default: the problem states none. Add `timing` for a real robot."
    return _bullets(items) + ([] if timing["stated"] else [default])


def _not_covered(summary: Summary) -> list[str]:
    items = ["error in the state estimate: the measured state is taken to be exact"]
    if summary["leave_domain"]:
        items.append("whatever happens once the state has left the domain (leave_domain)")
    return _bullets(items)


def _set(summary: Summary) -> list[str]:
    members, volume, domain = summary["members"], summary["volume"], summary["domain_volume"]
    share = f", {volume / domain:.1%} of the domain" if domain else ""
    lines = [
        f"{_count(len(members), 'member')}, {_count(summary['pieces'], 'piece')}.",
        f"Volume {volume:.4g}{share}, estimated from {summary['volume_samples']} points.",
        "",
        f"{'member':>6}  {'shape':8}  {'pieces':>7}  {'slope':>8}  {'volume':>9}",
    ]
    row = "{0:>6}  {shape:8}  {pieces:>7}  {slope:>8.3g}  {volume:>9.4g}  {label}"
    return lines + [row.format(place, **each).rstrip() for place, each in enumerate(members, 1)]


def _making(summary: Summary) -> list[str]:
    forms = {
        "method": "method {}",
        "seed": "seed {}",
        "seconds": "{:.1f} s with the proof",
        "proof_cells": "{} cells in the proof",
    }
    facts = [form.format(summary[key]) for key, form in forms.items() if summary[key] is not None]
    lines = [f"As recorded: {', '.join(facts)}." if facts else "Nothing is recorded."]
    if cause := _EARLY_STOPS.get(summary["stopped"]):
        lines.append(f"Synthesis was ended by {cause}, so a larger set may be within reach.")
    return [*lines, "`info` only reads the file. `uis-cbf verify` proves the claim again."]


def _box(bounds: dict[str, list[float]]) -> str:
    return ", ".join(f"{name} in [{low:g}, {high:g}]" for name, (low, high) in bounds.items())


def _bullets(items: list[str]) -> list[str]:
    wrapper = textwrap.TextWrapper(_WIDTH, "- ", "  ", break_on_hyphens=False)
    return [line for item in items for line in wrapper.wrap(item)]


def _count(number: int, noun: str) -> str:
    return f"{number} {noun}{'' if number == 1 else 's'}"
