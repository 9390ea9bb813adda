"""Limits on a problem file. They lie far above real use and bound the work of refusing a file."""

FILE_BYTES = 256 * 1024
YAML_ITEMS = 10_000  # an alias counts as everything it repeats
YAML_DEPTH = 16
YAML_ALIASES = 100

NAME_LENGTH = 100
EXPRESSION_LENGTH = 10_000
EXPRESSION_DEPTH = 50
GRAPH_NODES = 5_000
EXPONENT = 100
BOUND = 1e12

STATES = 32
INPUTS = 16
DISTURBANCES = 16
INPUT_CONSTRAINTS = 32
INPUT_VERTICES = 1024  # of each group of inputs that constraints tie together
REGIONS = 64
INEQUALITIES = 64

MAP_FILES = 8
MAP_CELLS = 2**27  # in all files together: two of 8,192 by 8,192
MAP_SIDE = 2**16
MAP_ORIGIN = 1e8
FINEST_CELL = 1e-6
RADIUS_CELLS = 200  # leaves room below the distance at which a grid's table saturates

CORNERS = 64
BODY = 100  # metres from the robot's origin
SCAN_FIGURE = 20  # metres, or metres a second; bounds the memory of what was seen

ALPHAS = 64
NEURONS = 1024
SEED = 2**31 - 1

LAG = 10.0  # seconds, of a drive
GAIN_ERROR = 1.0
DRIFT = 0.5
