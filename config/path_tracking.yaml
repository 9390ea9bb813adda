# A vehicle follows a curved path, so its equilibrium needs steady steering.
# Constants: Wu et al. 2023 (nlc_discrete).
name: path_tracking
states:
  offset: [-3, 3]
  heading: [-3, 3]
inputs:
  steer: [-0.84, 0.84]
dynamics:
  offset: 2*sin(heading)
  heading: 2*steer - cos(heading) / (5 - sin(heading))
timing: {period: 0.02, delay: 0.005}
