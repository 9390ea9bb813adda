"""What the command line and the synthesis node both do."""

import os
import time
from pathlib import Path

from uis_cbf_ros.reading.archive import check_writable
from uis_cbf_ros.reading.certificate import Certificate
from uis_cbf_ros.reading.problem import Problem
from uis_cbf_ros.reading.source_files import refuse_to_replace_source
from uis_cbf_ros.synthesis.pipeline import synthesize
from uis_cbf_ros.synthesis.search import log
from uis_cbf_ros.synthesis.verification import verify_in_parallel

__all__ = ["synthesize_to_file", "verify_in_parallel"]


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
    refuse_to_replace_source(path, loaded)
    check_writable(path)
    started = time.monotonic()
    certificate = synthesize(
        loaded, method=method, jobs=jobs, time_limit=time_limit, scheduler=scheduler
    )
    certificate.save(path)
    log.info("proven, in %.1f s; wrote %s", time.monotonic() - started, path)
    return certificate
