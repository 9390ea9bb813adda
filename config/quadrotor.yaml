# Height and tilt of a planar quadrotor whose two rotors share a thrust budget.
# Constants: the vertical quadrotor of refineCBF; the tilt limit and the budget are ours.
name: quadrotor
states:
  height: [1, 9]
  climb: [-6, 6]
  tilt: [-1, 1]
  spin: [-8, 8]
inputs:
  left: [0, 18.39375]
  right: [0, 18.39375]
input_constraints:
  - left + right <= 35
dynamics:
  height: climb
  climb: -0.1*climb - 9.81 + (left + right)*cos(tilt)/2.5
  tilt: spin
  spin: -0.02255*spin + right - left
timing: {period: 0.01, delay: 0.002}
