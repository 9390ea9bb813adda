# Seven joints that take accelerations and keep their limits. Each is proven alone.
# `uis-cbf new arm` writes the problem for an arm that takes velocities.
# Constants: the limits of the Franka Emika Panda.
name: arm
states:
  q1: [-2.8973, 2.8973]
  q2: [-1.7628, 1.7628]
  q3: [-2.8973, 2.8973]
  q4: [-3.0718, -0.0698]
  q5: [-2.8973, 2.8973]
  q6: [-0.0175, 3.7525]
  q7: [-2.8973, 2.8973]
  v1: [-2.175, 2.175]
  v2: [-2.175, 2.175]
  v3: [-2.175, 2.175]
  v4: [-2.175, 2.175]
  v5: [-2.61, 2.61]
  v6: [-2.61, 2.61]
  v7: [-2.61, 2.61]
inputs:
  a1: [-15, 15]
  a2: [-7.5, 7.5]
  a3: [-10, 10]
  a4: [-12.5, 12.5]
  a5: [-15, 15]
  a6: [-20, 20]
  a7: [-20, 20]
dynamics:
  q1: v1
  q2: v2
  q3: v3
  q4: v4
  q5: v5
  q6: v6
  q7: v7
  v1: a1
  v2: a2
  v3: a3
  v4: a4
  v5: a5
  v6: a6
  v7: a7
timing: {period: 0.01, delay: 0.005}
