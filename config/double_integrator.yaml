# A mass between two walls, with bounded acceleration.
# Its largest safe set has a closed form: |p| <= 1 and |p + v|v|/2| <= 1.
name: double_integrator
states:
  p: [-1, 1]
  v: [-2.5, 2.5]
inputs:
  a: [-1, 1]
dynamics:
  p: v
  v: a
timing: {period: 0.01, delay: 0.002}
