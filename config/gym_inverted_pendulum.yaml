# Gymnasium's InvertedPendulum-v5, in MuJoCo. Constants: its inverted_pendulum.xml, as compiled.
# The bounds of x are the rail's stops, and those of theta end an episode.
name: gym_inverted_pendulum
states:
  x: [-1, 1]
  theta: [-0.2, 0.2]
  v: [-3, 3]
  omega: [-4, 4]
inputs:
  action: [-3, 3]
disturbances:  # rounded constants, and the error of MuJoCo's Runge-Kutta steps
  v_rest: [-0.001, 0.001]
  omega_rest: [-0.004, 0.004]
parameters:
  total: 15.49057  # kg, of cart and pole
  moment: 1.505580  # kg m: the pole's mass times its centre's distance from the hinge
  inertia: 0.640425  # kg m^2, about the hinge
  lean: 0.00166667  # rad; the pole is not quite straight
  damping: 1
  gear: 100
definitions:
  s: sin(theta + lean)
  c: cos(theta + lean)
  force: gear*action - damping*v + moment*s*omega^2
  torque: 9.81*moment*s - damping*omega
  det: total*inertia - (moment*c)^2
dynamics:
  x: v
  theta: omega
  v: (inertia*force - moment*c*torque)/det + v_rest
  omega: (total*torque - moment*c*force)/det + omega_rest
timing: {period: 0.04, delay: 0}
