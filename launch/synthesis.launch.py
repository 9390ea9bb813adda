"""Prove a safe set for a problem and write its certificate."""

from launch import Action, LaunchDescription
from uis_cbf_ros.nodes.common.launching import argument, describe, node, node_file, number


def _actions(
    problem: str, certificate: str, method: str, jobs: str, time_limit: str, params_file: str
) -> list[Action]:
    parameters = {
        "problem": problem,
        "certificate": certificate,
        "method": method,
        "jobs": number("jobs", jobs),
        "time_limit": number("time_limit", time_limit),
    }
    return [node("synthesis", parameters, params_file)]


def generate_launch_description() -> LaunchDescription:
    return describe(
        _actions,
        argument("problem", "", "A problem file, or a bundled example's name."),
        argument("certificate", "", "The file to write."),
        argument("method", "", "auto or paper."),
        argument("jobs", "", "The number of worker processes."),
        argument("time_limit", "", "Seconds."),
        argument("params_file", node_file("synthesis.yaml"), "Gives what is left empty here."),
    )
