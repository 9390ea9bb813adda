# A pole with a point mass, balanced on a cart. theta is 0 upright and grows toward +x.
# Constants and controller: Samanipour and Poonawala, Example 3.
name: cartpole
states:
  x: [-1, 1]
  v: [-1, 1]
  theta: [-1, 1]
  omega: [-1, 1]
inputs:
  force: [-30, 30]
parameters: {mc: 1.0, mp: 0.1, l: 1.0, g: 9.81}
definitions:
  s: sin(theta)
  c: cos(theta)
  m: mc + mp*s**2
dynamics:
  x: v
  v: (force + mp*s*(l*omega**2 - g*c)) / m
  theta: omega
  omega: (-force*c - mp*l*omega**2*c*s + (mc + mp)*g*s) / (l*m)
controller:
  force: x + 2.4109*v + 34.3620*theta + 10.7009*omega
timing: {period: 0.01, delay: 0.005}
synthesis: {alphas: [0.35, 0.55], neurons: 15}
