"""The tuning constants of the paper's method.

Lengths are in scaled states, where the domain has a width of 2. No proof depends on any of these.
"""

# Slopes, surrogates and partitions
SLOPES = (0.03, 0.1, 0.3)  # by default; in units of the plant's typical speed
NEURONS_PER_STATE = 6  # by default; more make more regions than the LP can take
GRID_CELLS = 288  # of the seed partition in the plane, where refinement is cheap
FAN_CELLS = 1800  # of the seed partition above two states, where it must follow the flow at once
REGION_CELLS = 5000  # past this, slight bends of the surrogate are left uncut
MOST_CELLS = 9000  # refinement ends here, as the LP's time grows faster than its cells
FANS = 3  # reference laws that are tried in turn; each costs a surrogate and its LPs
RANGE_EXPONENT = 0.2  # favours a narrow input range, as coarse cells suffer from lateness

# The reference law
INPUT_SHARES = (1.0, 0.5, 0.25, 0.125)  # of the range; less makes late commands harm less
EFFORTS = (0.02, 0.2, 2.0)  # LQR weights of the inputs, from harsh to gentle
MOST_EQUILIBRIA = 3  # each is tried with every share and effort
TRIAL_STATES = 2048  # simulated to rank the laws; in four states few of them stay safe
TABLE_NODES = 70_000  # bounds the size of a tabulated controller in the certificate
SATURATED = 1.5  # a demand this large gives the same command as any larger one
SIMULATION_STEPS = 200  # bounds the cost of a stiff loop
SETTLING = 2.0  # time constants of the slowest mode; most runs that fail do so by then

# The fan
DISCOUNT = 0.6  # of the slowest decay; with none the ellipsoid is needlessly thin
SPREADINGS = 60  # steps that push the fan's rays apart, so that no cell is a sliver
HALVINGS = 8  # of the bisection for a ray's length, which the LP corrects anyway

# Training
TRAINING_SAMPLES = 2048  # several for each weight of the largest default network
TRAINING_STEPS = 250  # few suffice, as each solves the output layer exactly
STEP_SIZE = 0.05  # of a normalised gradient, so it does not depend on the plant
MOMENTUM = 0.9  # smooths the gradient, which jumps as samples change sides of a neuron
RIDGE = 1e-7  # keeps the output layer's equations solvable when neurons coincide
REST_WEIGHT = 30.0  # the equilibrium counts about as much as half of the samples

# Cutting the partition along the neurons
NEAREST_CUT = 0.02  # of an edge; a plane that near to a vertex counts as passing through it
THINNEST = 2e3  # a cell's length over its width; the proof refuses much thinner cells

# The LP
OUTSIDE = 2e-4  # the paper's epsilon_1: h <= -OUTSIDE on the boundary
INSIDE = 0.05  # the paper's epsilon_2: an interior vertex has slack unless h >= INSIDE
TIE_BREAK = 0.05  # of the solutions with equal slack, take a high one
SLACK_PENALTY = 1e4  # high, so that the LP gives up volume before it breaks a barrier row
INITIAL_WEIGHT = 100.0  # on a vertex of an initial region, against the mean weight
EQUILIBRIUM_WEIGHT = 10.0  # against all the weights together, or the set may miss it
LEAST_HEIGHT = 1e-7  # the proof needs each vertex clearly on one side of the boundary
EXCLUSION = 0.02  # of a cell's range of heights; puts a forbidden point clearly outside
FINEST = 0.05  # diameter of a cell; finer ones add pieces and next to no volume
FEW_COARSE = 0.1  # of the facets; for fewer cells a new LP is not worth its time

# Counterexamples and proofs
SEARCH_STRIDES = (0.5, 0.25, 0.125)  # of the local search on a facet, from coarse to fine
SEARCHED = 1024  # simplices; the others are only tried at their corners and centres
INWARD_ANGLE = 2e-3  # in radians; with less, the proof must split cells very finely
OVERSHOOT = 1.2  # of an error, as the next candidate's boundary lies a little elsewhere
ROUNDS = 150  # the paper's loop need not end by itself
PROOFS = 20  # failed proofs that are repaired, before the slope is given up
PROOF_CELLS = 4_000_000  # a proof that needs more is better repaired than waited for
FIRST_MARGIN = 5e-3  # radians; it doubles each time that the proof fails in a cell
MOST_WITNESSES = 64  # of one failed proof; neighbours say the same
