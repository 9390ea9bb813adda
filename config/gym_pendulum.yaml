# Gymnasium's Pendulum-v1, kept within 1 rad of upright. Constants: its pendulum.py.
# Its step is semi-implicit Euler, which moves the angle by the speed at the step's end.
name: gym_pendulum
states:
  theta: [-1, 1]
  omega: [-4, 4]
inputs:
  torque: [-2, 2]
disturbances:  # what is left of the difference from that step
  theta_rest: [-0.03, 0.03]
  omega_rest: [-0.12, 0.12]
parameters: {dt: 0.05}
definitions:
  alpha: 15*sin(theta) + 3*torque
dynamics:
  theta: omega + dt/2*alpha + theta_rest
  omega: alpha - dt/2*15*cos(theta)*omega + omega_rest
sensor_error: {theta: 1e-6, omega: 1e-6}  # observations are float32
timing: {period: dt, delay: 0}
