"""How the filter steers. The guarantee depends on none of these."""

# The QP's rows.
HORIZON = 4.0  # in periods plus delays; rows that look less far ahead make a held command chatter
HORIZON_STEPS = 8  # of the flow's series over the horizon; more change no command noticeably
NOISE_RATIO = 4.0  # over the horizon the inputs move each state this many times its error
STANDOFF = 1.25  # the QP keeps this many times farther from the boundary than the check needs
LEAST_STANDOFF = 7e-4  # scaled; keeps a plant without delay or error off the very boundary
NOISE_STANDOFF = 2.0  # sensor errors: one for the check, one for the measurement's wobble
LEAST_RANGE = 0.05  # scaled; a state this near a mesh is led back by rows, not by the backup law

# Holding still without a nominal command.
REST_POINTS = 128  # sampled; between them the regulator slides along their tangent
NEWTON_STEPS = 20  # toward an equilibrium; samples that need more are dropped
EFFORTS = (0.01, 0.05, 0.3, 2.0, 20.0, 300.0)  # LQR weights of the inputs; the first to suit wins
GAIN_MARGIN = 1.5  # the held, late loop must be stable with this much more gain, so it cannot ring
NOISE_SHARE = 0.2  # of an input's half range, the most that sensor error should move it
RESERVE = 0.98  # of an input's half range, the most that standing still may take
