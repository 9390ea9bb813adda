"""The node `synthesis`: proves a safe set for a problem, writes the certificate and exits."""

import logging
import signal
import sys
from typing import Any

from uis_cbf_ros.core.errors import InputError, NoProofError
from uis_cbf_ros.nodes.common.compiling import STOP_SIGNALS
from uis_cbf_ros.nodes.common.lifetime import Lifetime, run_node
from uis_cbf_ros.synthesis.interrupts import HAS_PROVEN_SET

_STOPPED = "stopped before any set was proven; nothing was written"


class _ToRosLog(logging.Handler):
    def __init__(self, node: Any) -> None:
        super().__init__()
        self._log = node.get_logger()

    def emit(self, record: logging.LogRecord) -> None:
        # rclpy ties a severity to each line that logs, so these must stay two lines.
        if record.levelno >= logging.WARNING:
            self._log.warning(record.getMessage())
        else:
            self._log.info(record.getMessage())


def _give_up() -> int | None:
    if HAS_PROVEN_SET.is_set():
        return None
    print(f"synthesis: {_STOPPED}", file=sys.stderr, flush=True)
    return NoProofError.exit_status


def _synthesize(lifetime: Lifetime) -> None:
    from uis_cbf_ros.nodes.common.parameters import Parameters
    from uis_cbf_ros.synthesis.command import synthesize_to_file

    parameters = Parameters(lifetime.host)
    problem = parameters.text("problem", "a problem file, or a bundled example's name")
    output = parameters.path("certificate", "the file to write")
    method = parameters.choice("method", "empty for the problem's own", ["", "auto", "paper"])
    jobs = parameters.optional("jobs", "worker processes; 0 for one on each core", 0)
    time_limit = parameters.optional("time_limit", "seconds; 0 for the problem's own")
    if jobs is not None and not jobs.is_integer():
        raise InputError(f"the parameter jobs must be a whole number, not {jobs}")
    parameters.finish()
    log = logging.getLogger("uis_cbf_ros")
    log.setLevel(logging.INFO)
    log.addHandler(_ToRosLog(lifetime.node))
    try:
        # Synthesis answers Ctrl-C by saving the best set proven so far.
        lifetime.give_up = _give_up
        for number in STOP_SIGNALS:
            signal.signal(number, signal.default_int_handler)
        if not lifetime.running:
            raise KeyboardInterrupt
        synthesize_to_file(
            problem,
            output,
            method=method or None,
            jobs=None if jobs is None else int(jobs),
            time_limit=time_limit,
        )
    except KeyboardInterrupt:
        raise NoProofError(_STOPPED) from None


def main() -> int:
    return run_node("synthesis", _synthesize)


if __name__ == "__main__":
    sys.exit(main())
