"""The node `safety_filter`: answers each state with the safe command nearest the nominal one."""

import sys

from uis_cbf_ros.nodes.common.lifetime import Lifetime, run_node


def _filter(lifetime: Lifetime) -> None:
    from uis_cbf_ros.nodes.filter.node import FilterNode

    node = FilterNode(lifetime)
    lifetime.must_clean_up = True  # once it has sent a command, it owes the stop command
    node.run()


def main() -> int:
    return run_node("safety_filter", _filter)


if __name__ == "__main__":
    sys.exit(main())
