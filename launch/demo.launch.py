"""A simulated plant under hostile commands, with the safety filter between them."""

import atexit
import shutil
import tempfile
from pathlib import Path

from launch.actions import LogInfo, SetEnvironmentVariable

from launch import Action, LaunchDescription
from uis_cbf_ros.nodes.common.launching import (
    argument,
    describe,
    end_of_launch,
    is_on,
    node,
    number,
    rviz_window,
    switch,
)
from uis_cbf_ros.nodes.common.sources.odometry import SIMULATED_ROBOT_FRAME
from uis_cbf_ros.nodes.demo.gazebo_launch import BASE, demo_problem, message_parameters
from uis_cbf_ros.nodes.demo.processes import loopback_variables

# Wall-clock seconds. In lockstep, a pause on a busy machine is no fault.
_LOCKSTEP_TIMEOUTS = {"state_timeout": 30.0, "command_timeout": 30.0}


def _actions(
    system: str,
    simulator: str,
    certificate: str,
    filtered: str,
    duration: str,
    window: str,
    rviz: str,
    domain: str,
) -> list[Action]:
    path, seconds = certificate or _temporary_file(), number("duration", duration)
    messages = message_parameters(system, simulator)
    common = {"certificate": path, "use_sim_time": True, **messages}
    plant: dict[str, object] = {"certificate": path, "duration": seconds}
    if simulator == "builtin":
        run = [node("plant", plant | messages, then=[end_of_launch()])]
    else:
        plant |= {"system": system, "window": is_on(window)}
        run = [node("gazebo_plant", plant, then=[end_of_launch()])]

    if is_on(filtered):
        run += [node("commander", common), node("safety_filter", common | _LOCKSTEP_TIMEOUTS)]
    else:
        run.append(node("commander", common, remappings=[("nominal_command", "command")]))
    if is_on(rviz):
        run.append(rviz_window(SIMULATED_ROBOT_FRAME if system == BASE else None))  # it has no tf
    if not certificate:
        problem = demo_problem(system, Path(path).parent)
        run = [node("synthesis", {"problem": problem, "certificate": path}, then=run)]
    # Hostile commands must never reach a real robot that listens on `command`.
    apart = [SetEnvironmentVariable(*pair) for pair in loopback_variables(domain).items()]
    return [*apart, LogInfo(msg=f"The demo runs on loopback, in ROS_DOMAIN_ID {domain}"), *run]


def _temporary_file() -> str:
    folder = tempfile.mkdtemp(prefix="uis_cbf_demo_")
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return f"{folder}/certificate.npz"


def generate_launch_description() -> LaunchDescription:
    return describe(
        _actions,
        argument("system", "pendulum", "pendulum, cartpole or base."),
        argument("simulator", "builtin", "What moves the plant.", ["builtin", "gazebo"]),
        argument("certificate", "", "If empty, one is synthesized first."),
        switch("filtered", "true", "Put the filter between the commander and the plant."),
        argument("duration", "30", "Seconds to run; 0 for ever."),
        switch("window", "false", "Show Gazebo's window."),
        switch("rviz", "false", "Show the safe set and the state in RViz."),
        argument("domain", "59", "The ROS_DOMAIN_ID of the demo's nodes."),
    )
