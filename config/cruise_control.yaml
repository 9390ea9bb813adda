# A car keeps 1.8 s of headway behind a leader at constant speed.
# Constants: the cruise-control example of refineCBF.
name: cruise_control
states:
  speed: [10, 40]
  gap: [0, 100]
inputs:
  force: [-4855.95, 4855.95]
parameters: {mass: 1650, lead_speed: 14}
dynamics:
  speed: (force - (0.1 + 5*speed + 0.25*speed**2)) / mass
  gap: lead_speed - speed
constraints:
  - gap >= 1.8*speed
timing: {period: 0.02, delay: 0.02}
