"""Run the safety filter between a source of nominal commands and a robot."""

from launch import Action, LaunchDescription
from uis_cbf_ros.nodes.common.launching import argument, describe, node, node_file, rviz_window


def _actions(
    certificate: str,
    params_file: str,
    nominal_topic: str,
    command_topic: str,
    odom_topic: str,
    pose_topic: str,
    scan_topic: str,
    use_sim_time: str,
    rviz: str,
) -> list[Action]:
    parameters = {
        "certificate": certificate,
        "use_sim_time": use_sim_time == "true" if use_sim_time else None,
    }
    topics = {
        "nominal_command": nominal_topic,
        "command": command_topic,
        "odom": odom_topic,
        "pose": pose_topic,
        "scan": scan_topic,
    }
    remappings = [(name, topic) for name, topic in topics.items() if topic != name]
    safety_filter = node("safety_filter", parameters, params_file, remappings)
    return [safety_filter, rviz_window()] if rviz == "true" else [safety_filter]


def generate_launch_description() -> LaunchDescription:
    return describe(
        _actions,
        argument("certificate", "", "The certificate file."),
        argument("params_file", node_file("safety_filter.yaml"), "Gives what is left empty here."),
        argument("nominal_topic", "nominal_command", "Where unfiltered commands come in."),
        argument("command_topic", "command", "Where safe commands go out."),
        argument("odom_topic", "odom", "Where odometry comes in."),
        argument("pose_topic", "pose", "Where poses on the map come in, such as amcl_pose."),
        argument("scan_topic", "scan", "Where the laser's scans come in."),
        argument("use_sim_time", "", "Follow /clock.", ["", "true", "false"]),
        argument("rviz", "false", "Show the safe set and the state in RViz."),
    )
