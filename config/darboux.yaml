# A polynomial flow without input that must keep out of a parabola.
# Constants: the benchmark barr1 of FOSSIL.
name: darboux
states:
  x: [-2, 2]
  y: [-2, 2]
dynamics:
  x: y + 2*x*y
  y: -x + 2*x**2 - y**2
leave_domain: true
initial:
  - [x >= 0, x <= 1, y >= 1, y <= 2]
unsafe:
  - [x + y**2 <= 0]
