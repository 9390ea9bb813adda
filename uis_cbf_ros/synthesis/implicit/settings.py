"""The constants of the search for implicit safe sets. None has any bearing on the proof."""

# Equilibria
RANK_TOLERANCE = 1e-7  # of the scaled Jacobian, below which a direction keeps the plant at rest
MOST_CELLS = 32  # where equilibria differ in more than position; each has a law and a proof
MOST_POSTURES = 100  # cells instead, if they differ in several states that change the dynamics
STATES_MATTER = 0.25  # as much as the inputs, for how finely a posture is cut
HALVINGS = 6  # of a span, until a tube can end at each of its corners
SETTLED = 0.005  # in units: from within this of its setpoint
NARROWINGS = 4  # a cell whose proof fails keeps a third of its width, up to this many times
SHORTEST_HORIZON = 10.0  # in periods plus delays; a unit of h is the way covered in the horizon

# Terminal sets, by their radius in units. Large ones end a tube early, small ones fit near a wall.
BRAKING_RADII = (0.8, 0.3, 0.1, 0.03, 0.008)
NOISE_ROOM = 1.05  # on the hull that sensor error and disturbances give a plant at rest
INSET = 0.04  # in units: how far from a wall the hull of a setpoint stays

# The box in which disturbances and sensor error keep a plant at its setpoint, by estimate
WIDEST_REST = 0.75  # of the domain; a wider box leaves no room for a setpoint
NEGLIGIBLE_REST = 1e-6  # of the domain
REST_ROUNDS = 30  # in which the box must stop growing
TOLERANCES, TOLERANCE_BISECTIONS = (0.002, 4.0), 11  # in multiples of the stated errors

# Tuning, by an evolution strategy on the tubes themselves
FIRST_TRIES = 28  # laws from gentle to harsh
PARENTS, ODDNESS = 2, 0.4  # a later law starts from so many known ones, or LQR's with noisy gains
LEAST_TARGETS = 96  # states that each law is tried on; more, if a try then takes TRY_SECONDS
HARD, EASY = 0.15, 0.35  # shares of the targets held, at which they move nearer rest, and back
NEARER, LEAST_REACH = 0.8, 0.25  # of their distance from rest: in one move, and in all
AMPLE_TOLERANCE = 2.5  # a plant is strained if no first try bears this multiple of its errors
STEADYING_TRIES = 100  # for a law that bears more
FAR_TOLERANCE, FAR_SPREAD = 0.8, 1.5  # below the first, they are broad changes of this size
# LQR's log weights on a speed, and what each further integrator adds, for laws that are stiff
STIFF_WEIGHTS = ((-7.0, 7.0), (-4.0, 7.0), (-4.0, 4.0), (-2.0, 4.0), (-1.0, 7.0), (1.0, 4.0))
COMPARED_POSTURES = 24  # cells, where the first one tried has no law
FINE_STRIDES = (0.2, 0.12)  # of the first tries for a strained plant
FIRST_HOMING = 0.8  # of half of those
STRAINED_EFFORT = 4.0  # times TASK_SECONDS
LEAST_TRIES, MOST_TRIES = 60, 400
PATIENCE, WORTH_TRYING = 50, 1.002  # so many tries must raise the score by this factor
# Seconds are by the estimate of a tube's cost, which is the same on every machine.
TASK_SECONDS, TRY_SECONDS, DESIGN_SECONDS = 2.5, 0.04, 0.006
WORTH_FEEDBACK = 1.05  # times the score of plain stopping, which sends exact zeros
FAR_SETPOINT = 0.05  # of a state's credit for each unit to its setpoint, where an idle plant goes
SECOND_SETPOINT = 0.02  # of a state's credit, if the first setpoint would not do
MOST_DEFICIT = 1.0  # standard deviations by which a law may trail the best on the first targets
NEAR_MISS = 0.15  # in units: a tube that breaks a limit by less earns some credit
NEARER_MISS = 0.03  # for later laws, which would otherwise be rewarded for copying the first
TUBE_BUDGET = 0.15  # of the period; a law whose tubes take longer scores less
STRETCH = 12  # of a step while a speed ramps down; the position errs by half a step's way
LONGEST_STEP = 0.1  # of the way across a unit, at a typical speed

# Laws that leave the domain
MOTIONS, MOST_MOTIONS = 12, 6  # steady motions that are tried, and members that hold one
LEAVING_HARSHNESS = (-2.0, 1.0, 4.0)  # the logarithm of LQR's weight on the states

# The union
SAMPLES = 4096
POOL = 2**18  # over the square of the number of states: how many of them the targets come from
FAILED_ROUNDS = 2  # without any proof, before the search gives up
STALLED_ROUNDS = 1  # more, after one that gains little, while an initial region is not held
HOPELESS = 0.2  # in units: no law is tuned for a state from which all others miss by more
NEAREST = 0.15  # of the states that are held: so many of the nearest misses are the targets
MOST_ROUNDS = 6  # of two members each; every member costs the filter a tube now and then
ROUNDS_SECONDS = 38.0  # of tuning, by the estimate, after which no round begins
WINNABLE = 0.35  # of the states that are missed, at most, by a further round
WORTH_POSTURES = 1.5  # times the share of a law with one posture, for later laws to have all
MOST_CELLS_IN_ALL = 400  # `reach/response.py` keeps the responses of 512
LEAST_GAIN = 0.012  # of the union, for a further round; more above four states, as they cost more
DEEP = 0.12  # of the union's states, by h: from these the guarantee should begin at once
STARTS, FAILED_STARTS = 64, 1  # so many of them are tried, and so many may fail
START_BOXES = 512  # tubes that may be spent on covering each initial region
