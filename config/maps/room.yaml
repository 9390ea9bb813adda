# Two rooms and a door, in nav2's format. gazebo/models/room has the same walls.
image: room.pgm
resolution: 0.05
origin: [-4, -2.5, 0]
negate: 0
occupied_thresh: 0.65
free_thresh: 0.196
