# Gymnasium's CartPole-v1, with a continuous force. Constants: its cartpole.py.
# Its step is explicit Euler, so each rate lags by half a step: f - dt/2*f'.
name: gym_cartpole
states:
  x: [-2.4, 2.4]
  v: [-3, 3]
  theta: [-0.2094, 0.2094]
  omega: [-3, 3]
inputs:
  force: [-10, 10]
disturbances:  # what is left of the difference from that step
  x_rest: [-0.0005, 0.0005]
  v_rest: [-0.035, 0.035]
  theta_rest: [-0.008, 0.008]
  omega_rest: [-0.16, 0.16]
parameters: {dt: 0.02}
definitions:
  push: (force + 0.05*omega^2*sin(theta))/1.1
  alpha: (9.8*sin(theta) - cos(theta)*push)/(0.5*(4/3 - 0.1*cos(theta)^2/1.1))
  a: push - 0.05*alpha*cos(theta)/1.1
dynamics:
  x: v - dt/2*a + x_rest
  v: a + dt/2*0.7*omega + v_rest
  theta: omega - dt/2*alpha + theta_rest
  omega: alpha - dt/2*15.6*omega + omega_rest
sensor_error: {x: 1e-6, v: 1e-6, theta: 1e-6, omega: 1e-6}  # observations are float32
timing: {period: dt, delay: 0}
