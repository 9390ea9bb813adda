# A flow without input. Runs from the initial square grow without bound, hence leave_domain.
# Constants: Samanipour and Poonawala, Example 2.
name: quadratic
states:
  x1: [-2, 2]
  x2: [-2, 2]
dynamics:
  x1: x1**2 + x1*x2 + x1
  x2: x1*x2 + x2**2 + x2
leave_domain: true
initial:
  - [x1 >= 0.5, x1 <= 1, x2 >= 0.5, x2 <= 1]
unsafe:
  - [x1 >= -1, x1 <= 0, x2 >= -1, x2 <= 0]
synthesis: {neurons: 20}
