# A 1:10 car, as a kinematic bicycle, in the two rooms of `base`. It cannot turn on the spot.
# Constants: the wheelbase and the steering limits are those of F1TENTH; the rest is ours.
name: car
states:
  x: [-4, 4]
  y: [-2.5, 2.5]
  yaw: [-pi, pi]
  v: [-1, 3]
  steer: [-0.4189, 0.4189]
periodic: [yaw]
inputs:
  throttle: [-5, 5]  # m/s^2
  steer_rate: [-3.2, 3.2]
parameters: {wheelbase: 0.3302}
dynamics:
  x: v*cos(yaw)
  y: v*sin(yaw)
  yaw: v*tan(steer)/wheelbase
  v: throttle
  steer: steer_rate
map: {file: maps/room.yaml, position: [x, y], radius: 0.33}
timing: {period: 0.025, delay: 0.02}
