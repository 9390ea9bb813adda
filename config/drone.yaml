# A multirotor keeps inside a box and clear of a pillar. It takes a thrust for each kg, in m/s^2,
# and the rates of its two tilt angles. Its heading is held at zero.
# Constants: ours, for a small indoor craft.
name: drone
states:
  x: [-3, 3]
  y: [-3, 3]
  z: [0.2, 3]
  vx: [-3, 3]
  vy: [-3, 3]
  vz: [-2, 2]
  roll: [-0.6, 0.6]
  pitch: [-0.6, 0.6]
inputs:
  thrust: [2, 18]
  roll_rate: [-4, 4]
  pitch_rate: [-4, 4]
parameters: {g: 9.81}
dynamics:
  x: vx
  y: vy
  z: vz
  vx: thrust*cos(roll)*sin(pitch)
  vy: -thrust*sin(roll)
  vz: thrust*cos(roll)*cos(pitch) - g
  roll: roll_rate
  pitch: pitch_rate
unsafe:
  - [(x + 1.5)**2 + (y + 1.5)**2 <= 0.5**2]
timing: {period: 0.02, delay: 0.01}
