import numpy as np
import pytest
from scipy.spatial import HalfspaceIntersection

from uis_cbf_ros.core.errors import InputError
from uis_cbf_ros.core.problem.inputs import InputSet

pytestmark = pytest.mark.filterwarnings("error")

SQUARE = [[0, 2], [0, 2]]


def random_set(seed):
    """Whole-number rows on even seeds, where many faces meet in one vertex."""
    random = np.random.default_rng(seed)
    size = random.integers(2, 6)
    rows = random.normal(size=(6, size)) if seed % 2 else random.integers(-2, 3, (6, size))
    return InputSet([[-1, 1]] * size, rows, random.integers(1, 3, 6))


def test_a_box_clips_each_input_exactly():
    box = InputSet([[-1.5, 0.1], [3, 4]])
    assert box.saturate([[1e308, -np.inf], [0.05, 3.3]]).tolist() == [[0.1, 3], [0.05, 3.3]]


def test_contains_has_no_tolerance():
    past = np.nextafter(2, 3)
    inputs = [[2, 1], [past, 0], [2, past - 1], [np.nan, 0], [np.inf, -np.inf]]
    assert InputSet(SQUARE, [[1, 1]], [3]).contains(inputs).tolist() == [True] + [False] * 4


@pytest.mark.parametrize(
    ("command", "nearest"),
    [
        ([2, 2], [1.5, 1.5]),
        ([9, 3], [2, 1]),
        ([1e308, 1e308], [1.5, 1.5]),
        ([np.inf, 0.5], [2, 0.5]),
        ([np.inf, 1.5], [2, 1]),
    ],
)
def test_a_command_goes_to_the_nearest_point_of_a_cut_box(command, nearest):
    assert InputSet(SQUARE, [[1, 1]], [3]).saturate(command) == pytest.approx(nearest, abs=1e-5)


def test_nan_saturates_to_the_centre():
    assert InputSet(SQUARE).saturate([np.nan, 5]).tolist() == [1, 2]


@pytest.mark.parametrize("scale", [1, 3, 1e3, 1e308])
@pytest.mark.parametrize("seed", range(12))
def test_saturation_is_admissible_nearest_and_idle_inside(seed, scale):
    inputs = random_set(seed)
    commands = scale * np.random.default_rng(seed).uniform(-1, 1, (2, 15, len(inputs.bounds)))
    results = inputs.saturate(commands)
    assert inputs.contains(results).all()
    assert (results @ inputs.rows.T <= inputs.limits).all()
    assert (inputs.saturate(results) == results).all()
    assert (results == commands)[inputs.contains(commands)].all()
    # At the nearest point, no vertex lies further toward the command.
    toward = ((commands - results) / scale)[..., None, :]
    assert (toward * (inputs.vertices - results[..., None, :])).sum(axis=-1).max() < 1e-6


@pytest.mark.parametrize("scale", [1.2, 3, 1e3, 1e12])
@pytest.mark.parametrize("seed", range(12))
def test_one_command_is_saturated_as_a_batch_is(seed, scale):
    inputs = random_set(seed)
    commands = scale * np.random.default_rng(seed).uniform(-1, 1, (40, len(inputs.bounds)))
    results = np.array([inputs.saturate(command) for command in commands])
    assert inputs.contains(results).all()
    assert results == pytest.approx(inputs.saturate(commands), abs=1e-9 if scale < 1e6 else 1e-5)


@pytest.mark.parametrize("seed", range(10))
def test_saturation_is_nearest_for_inputs_of_very_different_sizes(seed):
    random, sizes = np.random.default_rng(seed), np.array([1e3, 800, 0.007, 400])
    inputs = InputSet(np.c_[-sizes, sizes], random.normal(size=(6, 4)) / sizes, np.full(6, 0.3))
    commands = 2 * sizes * random.uniform(-1, 1, (50, 4))
    results = inputs.saturate(commands)
    gains = ((commands - results)[:, None] * (inputs.vertices - results[:, None])).sum(axis=-1)
    assert gains.max() < 1e-6 * sizes.max() ** 2


@pytest.mark.parametrize("seed", range(1, 12, 2))
def test_vertices_are_admissible_and_agree_with_qhull(seed):
    inputs = random_set(seed)
    identity = np.eye(len(inputs.bounds))
    normals = np.vstack([identity, -identity, inputs.rows])
    offsets = np.concatenate([np.ones(2 * len(identity)), inputs.limits])
    expected = HalfspaceIntersection(np.c_[normals, -offsets], inputs.center).intersections
    distances = np.abs(inputs.vertices[:, None] - expected).max(axis=-1)
    assert max(distances.min(axis=0).max(), distances.min(axis=1).max()) < 1e-9
    assert inputs.contains(inputs.vertices).all()


def test_rows_through_corners_add_no_vertex():
    inputs = InputSet([[0, 1]] * 3, [[1, 1, 1], [2, 2, 2], [1, 1, 0]], [1, 2, 1])
    assert sorted(inputs.vertices.tolist()) == [[0, 0, 0], [0, 0, 1], [0, 1, 0], [1, 0, 0]]
    assert inputs.center.tolist() == [0.25] * 3


def test_a_plant_may_have_no_input():
    inputs = InputSet(np.empty((0, 2)))
    assert inputs.vertices.shape == (1, 0)
    assert inputs.saturate(np.empty((3, 0))).shape == (3, 0)
    assert inputs.contains(np.empty((3, 0))).tolist() == [True] * 3


@pytest.mark.parametrize(
    ("limit", "cause"), [(-5, "empty"), (-4, "no interior"), (-4 + 1e-15, "almost no interior")]
)
def test_a_set_without_room_is_refused(limit, cause):
    with pytest.raises(InputError, match=cause):
        InputSet(SQUARE, [[-1, -1]], [limit])


def test_a_set_with_too_many_vertices_is_refused():
    with pytest.raises(InputError, match="over the limit"):
        InputSet([[-1, 1]] * 8, np.random.default_rng(0).normal(size=(32, 8)), np.ones(32))
