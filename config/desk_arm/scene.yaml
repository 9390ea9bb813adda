# What stands around arm.urdf, in the frame of its base.
obstacles:
  table: {box: [1.8, 1.8, 0.2], at: [0, 0, -0.105]}
  crate: {box: [0.2, 0.3, 0.25], at: [0.5, 0.25, 0.12], rpy: [0, 0, 0.4]}
  post: {cylinder: [0.025, 0.8], at: [0.05, -0.5, 0.395]}
  lamp: {sphere: 0.08, at: [0.05, -0.5, 0.85]}
