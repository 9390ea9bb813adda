# Relative orbital motion (Clohessy-Wiltshire) around a target with a keep-out ball.
# Constants: the training model of SEEV.
name: spacecraft
states:
  px: [-2, 2]
  py: [-2, 2]
  pz: [-2, 2]
  vx: [-1, 1]
  vy: [-1, 1]
  vz: [-1, 1]
inputs:
  ux: [-1, 1]
  uy: [-1, 1]
  uz: [-1, 1]
parameters: {n: 0.0565}
dynamics:
  px: vx
  py: vy
  pz: vz
  vx: 3*n**2*px + 2*n*vy + ux
  vy: -2*n*vx + uy
  vz: -n**2*pz + uz
unsafe:
  - [px**2 + py**2 + pz**2 <= 0.25**2]
timing: {period: 0.02, delay: 0.005}
