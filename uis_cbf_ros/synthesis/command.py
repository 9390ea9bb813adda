"""What the command line and the synthesis node both do."""

import os
from pathlib import Path

from uis_cbf_ros.barrier.archive import check_writable
from uis_cbf_ros.barrier.certificate import Certificate
from uis_cbf_ros.model.errors import InputError
from uis_cbf_ros.model.problem import Problem
from uis_cbf_ros.proof.outcome import Outcome
from uis_cbf_ros.proof.verifier import conclude, prove_member
from uis_cbf_ros.synthesis.pipeline import synthesize
from uis_cbf_ros.synthesis.search import log
from uis_cbf_ros.synthesis.workers import available_cores, open_executor, run_task

LEAST_PARALLEL_PIECES = 20_000  # a smaller proof ends before the workers have started


def synthesize_to_file(
    problem: str | Path,
    output: str | Path,
    *,
    method: str | None = None,
    jobs: int | None = None,
    time_limit: float | None = None,
    scheduler: str | None = None,
) -> Certificate:
    loaded, path = Problem.load(problem), Path(os.path.expanduser(output))
    source = os.path.expanduser(problem)
    if os.path.exists(path) and os.path.exists(source) and path.samefile(source):
        raise InputError(f"{path}: this is the problem file. Give another name to write.")
    check_writable(path)
    certificate = synthesize(
        loaded, method=method, jobs=jobs, time_limit=time_limit, scheduler=scheduler
    )
    certificate.save(path)
    log.info("proven, in %.1f s; wrote %s", certificate.record["seconds"], path)
    return certificate


def verify_in_parallel(certificate: Certificate, jobs: int | None = None) -> Outcome:
    """`verify`, with each member's edge shared out among the cores."""
    members = certificate.members
    size = sum(member.pieces for member in members) * 10 ** (certificate.frame.n - 2)
    if jobs is None:
        jobs = available_cores() if size >= LEAST_PARALLEL_PIECES else 1
    shares = -(-jobs // len(members))
    with open_executor(jobs, None) as executor:
        proofs = [
            (number, executor.submit(run_task, prove_member, member, share=(index, shares)))
            for number, member in enumerate(members, 1)
            for index in range(shares)
        ]
        return conclude(certificate, ((number, proof.result()) for number, proof in proofs))
