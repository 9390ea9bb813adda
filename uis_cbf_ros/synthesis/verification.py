"""The proof of a whole certificate on the workers, with which every synthesis ends."""

import tempfile
from concurrent.futures import BrokenExecutor
from pathlib import Path
from typing import Any

from uis_cbf_ros.core.errors import InputError, NoProofError
from uis_cbf_ros.core.proof.outcome import Outcome
from uis_cbf_ros.core.proof.verifier import conclude, prove_member
from uis_cbf_ros.reading.certificate import Certificate
from uis_cbf_ros.synthesis.search import log
from uis_cbf_ros.synthesis.workers import available_cores, open_executor, run_task

LEAST_PARALLEL_PIECES = 20_000  # a smaller proof ends before the workers have started


def verify_in_parallel(certificate: Certificate, jobs: int | None = None) -> Outcome:
    """`verify`, with each member's boundary shared out among the cores."""
    if jobs is None:
        jobs = available_cores() if _is_large(certificate) else 1
    with open_executor(jobs, None) as executor:
        return _verify_on(executor, certificate, jobs)


def verified_as_stored(
    certificate: Certificate, idle_workers: Any, jobs: int | None
) -> Certificate:
    """What a file of this certificate reads as, once that is proven. It saves as the same bytes.

    So no fault of the search, of a worker or of the file's format can yield a false claim.
    """
    try:
        stored = _read_back(certificate)
        outcome = _first_try(stored, idle_workers, jobs)
    except (KeyboardInterrupt, BrokenExecutor):
        log.warning("proving the result on this machine before it is kept; Ctrl-C discards it")
        stored = _read_back(certificate)
        outcome = verify_in_parallel(stored, 1)
    if not outcome:
        raise _defect(str(outcome))
    return stored


def _first_try(stored: Certificate, idle_workers: Any, jobs: int | None) -> Outcome:
    if not _is_large(stored):
        return verify_in_parallel(stored, 1)
    if idle_workers is None:
        return verify_in_parallel(stored, jobs)
    return _verify_on(idle_workers, stored, jobs or available_cores())


def _read_back(certificate: Certificate) -> Certificate:
    with tempfile.TemporaryDirectory(prefix="uis-cbf-") as folder:
        certificate.save(path := Path(folder, "result.npz"))
        try:
            return Certificate.load(path)
        except InputError as error:
            raise _defect(str(error)) from None


def _defect(cause: str) -> NoProofError:
    return NoProofError(
        f"the set that was found failed its last check ({cause}). This is a defect in "
        "uis_cbf_ros: please report it with the problem file. Another `seed` may avoid it."
    )


def _is_large(certificate: Certificate) -> bool:
    pieces = sum(member.pieces for member in certificate.members)
    return bool(pieces * 10 ** (certificate.frame.n - 2) >= LEAST_PARALLEL_PIECES)


def _verify_on(executor: Any, certificate: Certificate, jobs: int) -> Outcome:
    shares = -(-jobs // len(certificate.members))
    proofs = [
        (number, executor.submit(run_task, prove_member, member, share=(index, shares)))
        for number, member in enumerate(certificate.members, 1)
        for index in range(shares)
    ]
    return conclude(certificate, ((number, proof.result()) for number, proof in proofs))
