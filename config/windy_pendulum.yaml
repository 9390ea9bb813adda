# The pendulum example under gusts, with a motor gain that may be off by 10 %.
# Pendulum constants: Samanipour and Poonawala, Example 1.
name: windy_pendulum
states:
  theta: [-pi, pi]
  omega: [-pi, pi]
inputs:
  torque: [-1.5, 1.5]
disturbances:
  gust: [-0.15, 0.15]
  gain: [0.9, 1.1]
dynamics:
  theta: omega
  omega: sin(theta) + gain*torque + gust
timing: {period: 0.02, delay: 0.01}
