# A round differential drive in two rooms. Its speeds follow their commands with an uncertain lag.
name: base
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
# The body's radius is 0.2 m. The rest is for what the dynamics leave out, such as a sideways slip.
map: {file: maps/room.yaml, position: [x, y], radius: 0.22}
sensor_error: {x: 0.02, y: 0.02, yaw: 0.03, v: 0.02, w: 0.05}
timing: {period: 0.05, delay: 0.05}
