# Parameters of the node safety_filter, at their defaults. Copy this file and pass it as params_file.
# ROS 2 cannot read an empty list, so a list that is not used stays commented out.
/**/safety_filter:
  ros__parameters:
    # The file from synthesis. Required, here or as a launch argument.
    # certificate: pendulum.npz

    # Read joint_states instead of state: JOINT/position or JOINT/velocity for each state, in order.
    # state_sources: [hinge/position, hinge/velocity]

    # Angles to wrap into [-pi, pi), by the names of the problem file.
    # wrap_states: [theta]

    # array for Float64MultiArray on both command topics; scalar for Float64, as ros_gz_bridge takes.
    command_type: array

    # Seconds until a nominal command is stale and the backup law takes over.
    command_timeout: 0.5

    # Seconds without a usable state until stop_command goes out.
    state_timeout: 0.5

    # One number for each input; also sent at shutdown. By default, the admissible input nearest zero.
    # stop_command: [0.0]

    # In 1/s. A lower slope brakes earlier and more gently; 0 takes the steepest that the timing allows.
    slope: 0.0

    # The two states that ~/safe_set shows. By default, the first two.
    # marker_states: [theta, omega]
