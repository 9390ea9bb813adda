"""The tuning constants of the search for polytopes by cuts.

Lengths are in scaled states, where the domain has a width of 2. No proof depends on any of these.
"""

# Tasks
FEW_TASKS = 6  # enough to tell whether a plant has any polytope
MOST_TASKS = 24  # each member costs the filter time at every step
PATIENCE = 8  # tasks; they are random, so a few poor ones say little
STALLED = 0.008  # growth of the union over that many tasks, below which the search ends
REGIONS = 6  # equilibria whose free regions a task compares; each costs a search for planes
STARTS = 10  # laws that the tuning starts from, as gains range over orders of magnitude
COARSENINGS = 3  # tries with fewer facets, when a polytope needs too many

# The free region
STANDOFF = 2e-3  # from walls and forbidden regions; a thinner gap lengthens the proof
PROBES = 256  # starts of the search for forbidden states; the cuts find any that it misses

# The evolution strategy that tunes a law
GENERATIONS = 8  # with OFFSPRING, keeps the tuning about as long as the cuts and the proof
OFFSPRING = 12  # laws in a generation, simulated in one batch
TARGETS = 192  # states on which laws are compared; a ranking needs no more
LEAST_SHARE = 0.01  # of the input range; keeps a random walk from ending at no input at all
LEAST_DAMPING = 0.15  # as a ratio, in four states; with less, a polytope needs too many facets
SIMULATION_STEPS = 100  # bounds the cost of a stiff loop, which earns less credit instead
SETTLING = 1.5  # time constants of the slowest mode; most runs that fail do so by then
DELAY_FACTOR = 1.2  # the proof lets lateness and disturbances switch; simulation does not

# Cuts
CUT_ROUNDS = 200  # cuts that have not settled by then are too fine
LEAST_TURN = 4.0  # radians that the rounds must be able to turn a facet by, however slight the tilt
PROOFS = 12  # failed proofs that are answered by more cuts, before the law is given up
MOST_VERTICES = 40_000  # each round builds the hull anew
PROOF_CELLS = 3_000_000  # a proof that needs more costs as much as several other members
TILT = 0.13  # radians between a facet and its cut, in the set made round: volume against facets
LEAST_TILT = 1e-3  # bounds the facets of a loop with almost no damping
MARGIN = 0.06  # of the slowest rate of decay; it shortens the proof and costs volume
PASSING_MARGIN = 0.3  # of the margin; asking less than a cut gives lets the rounds end
JITTER = 1e-5  # keeps more than n facets from meeting in a point
DEEPEST_CUT = 0.3  # of the way to the anchor; a linearisation far out can be very wrong
CREST = 0.25  # of a tangent's rise from the anchor; if it is wrong by more, a chord replaces it
SHORTEST_CHORD = 0.1  # keeps a chord's slope finite near the anchor
DIFFERENCE_STEP = 1e-6  # for slopes by finite differences, well above rounding
