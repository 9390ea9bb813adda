"""A robot that follows commands needs no search: its contract gives the only member."""

import time

from uis_cbf_ros.core.errors import InputError, NoProofError
from uis_cbf_ros.core.problem.frame import Frame
from uis_cbf_ros.core.problem.problem import Problem
from uis_cbf_ros.core.proof.verifier import prove_initial
from uis_cbf_ros.reading.certificate import Certificate
from uis_cbf_ros.reading.stored_members import drive_member
from uis_cbf_ros.reports.description import central_state


def drive_certificate(problem: Problem, method: str, started: float) -> Certificate:
    if method != "auto":
        raise InputError(f"the method '{method}' needs 'dynamics', not 'drives'. Use auto.")
    member = drive_member(Frame(problem))
    if not (outcome := prove_initial([member])):
        raise NoProofError(f"{outcome}. Make that region smaller, or slower.")
    if member.value(central_state(Certificate([member]))) < 0:
        raise NoProofError(
            "no state was found in which the robot keeps its limits, even at rest. "
            "Check its size, the limits and the sensor errors."
        )
    record = {
        "method": method,
        "seconds": round(time.monotonic() - started, 2),
        "stopped": "finished",
        "labels": ["the drives' way to rest"],
        "claim": {"period": problem.timing.period, "delay": problem.timing.delay},
    }
    return Certificate([member], record)
