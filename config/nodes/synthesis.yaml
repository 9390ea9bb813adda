# Parameters of the node synthesis, at their defaults. Copy this file and pass it as params_file.
/**/synthesis:
  ros__parameters:
    # A problem file or a bundled example's name, and the file to write.
    # Both are required, here or as launch arguments.
    # problem: pendulum
    # certificate: pendulum.npz

    # auto or paper. By default, what the problem file says.
    # method: auto

    # Worker processes; 0 for one on each core.
    jobs: 0

    # Seconds, after which the best set proven so far is written; 0 for what the problem file says.
    time_limit: 0.0
