"""The tuning constants of the search for equilibria and regulators.

Lengths are in scaled states, where the domain has a width of 2. No proof depends on any of these.
"""

# Equilibria
STARTS = 192  # random starts in one batch; a continuum of equilibria needs many to be covered
NEWTON_STEPS = 25  # steps are capped at 0.5, so crossing the domain and converging takes many
LEAST_CLEARANCE = 1e-3  # an equilibrium nearer to a limit leaves no set around it

# Regulators
LARGEST_GAIN = 1e3  # a higher gain is a relay, which no held command can follow
