"""How every node starts and ends. Importing it needs no ROS."""

import importlib.util
import signal
import sys
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from uis_cbf_ros.core.errors import InputError, UisError
from uis_cbf_ros.nodes.common.arguments import parameter_rules
from uis_cbf_ros.nodes.common.compiling import STOP_SIGNALS, exit_if_stopped_while_compiling
from uis_cbf_ros.nodes.common.dependencies import not_installed, require_packages

if TYPE_CHECKING:
    from uis_cbf_ros.nodes.common.ros_host import RosHost


class Lifetime:
    """A node and whether it should go on. The node can still publish after a stop signal."""

    node: Any
    host: "RosHost"

    def __init__(self) -> None:
        self.running = True
        self.must_clean_up = False  # else a stop signal ends the process while it compiles
        self.give_up: Callable[[], int | None] = lambda: None if self.must_clean_up else 0
        self._executor: Any = None

    def serve_requests(self) -> None:
        """Answer one waiting request, such as `ros2 param get`, without blocking."""
        self._executor.spin_once(timeout_sec=0)

    def _stop(self, *_: object) -> None:
        self.running = False

    def _start(self, name: str) -> None:
        require_packages()
        require_ros()
        import rclpy
        from rclpy.executors import SingleThreadedExecutor
        from rclpy.signals import SignalHandlerOptions
        from rclpy.utilities import remove_ros_args

        from uis_cbf_ros.nodes.common.ros_host import RosHost

        try:
            # rclpy's own handlers would end the context before a last command could go out.
            rclpy.init(signal_handler_options=SignalHandlerOptions.NO)
            # A node's own arguments come last. Otherwise a file's keys can outrank any -p.
            rules = [word for rule in parameter_rules(sys.argv) for word in ("-p", rule)]
            self.node = rclpy.create_node(name, cli_args=["--ros-args", *rules])
        except Exception as error:  # rclpy's start-up errors share no narrower base
            cause = " ".join(str(error).split())
            raise InputError(
                f"ROS 2 did not start; check what follows --ros-args: {cause}"
            ) from None
        self.host = RosHost(self.node)
        self._executor = SingleThreadedExecutor()
        self._executor.add_node(self.node)
        if stray := remove_ros_args(sys.argv)[1:]:
            raise InputError(
                f"{stray[0]!r} would be ignored; write --ros-args -p NAME:=VALUE "
                "or --ros-args --params-file FILE"
            )

    def _end(self) -> None:
        if self._executor is not None:
            import rclpy

            self._executor.shutdown()
            self.node.destroy_node()
            rclpy.try_shutdown()


def run_node(name: str, work: Callable[[Lifetime], None]) -> int:
    """Run `work` with a new node and return the exit status.

    `work` should import its ROS modules itself, so that a signal during those slow imports, or a
    missing rclpy, is handled here too.
    """
    lifetime = Lifetime()
    for number in STOP_SIGNALS:
        signal.signal(number, lifetime._stop)
    try:
        with exit_if_stopped_while_compiling(lambda: lifetime.give_up()):
            lifetime._start(name)
            work(lifetime)
    except (UisError, ModuleNotFoundError) as caught:
        error = caught if isinstance(caught, UisError) else not_installed(caught)
        print(f"{name}: {error}", file=sys.stderr, flush=True)
        return error.exit_status
    finally:
        # Python restores the default handlers as it exits, and a second signal would then kill it.
        for number in STOP_SIGNALS:
            signal.signal(number, signal.SIG_IGN)
        lifetime._end()
    return 0


def require_ros() -> None:
    if importlib.util.find_spec("rclpy") is None:
        raise InputError(
            "rclpy was not found. Source ROS 2, or install the `ros` extra: pip install '.[ros]'"
        )
