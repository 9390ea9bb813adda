# The example `base` with a laser in place of its map. It may drive any distance.
name: scan_base
states: {x: [-4, 4], y: [-2.5, 2.5], yaw: [-pi, pi], v: [-0.7, 1.2], w: [-1.7, 1.7]}
periodic: [yaw]
inputs: {v_cmd: [-0.5, 1], w_cmd: [-1.5, 1.5]}
disturbances: {pace: [3.5, 4.5]}  # 1/s
dynamics:
  x: v*cos(yaw)
  y: v*sin(yaw)
  yaw: w
  v: pace*(v_cmd - v)
  w: 1.5*pace*(w_cmd - w)
scan: {pose: [x, y, yaw], radius: 0.22, start_clearance: 0.12}
sensor_error: {x: 0.01, y: 0.01, yaw: 0.01, v: 0.02, w: 0.05}
timing: {period: 0.05, delay: 0.05}
