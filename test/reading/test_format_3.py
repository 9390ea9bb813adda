from types import SimpleNamespace

import pytest
from forgery import STORED, forge, stored_arrays

from uis_cbf_ros import Certificate, InputError, Problem, verify
from uis_cbf_ros.core.problem.frame import Frame
from uis_cbf_ros.core.problem.maps import Grid
from uis_cbf_ros.reading.stored_grids import grid_arrays

TEXT = str(stored_arrays()["problem"])


@pytest.fixture
def path(tmp_path):
    """The stored members, with a problem that only format 3 can state."""
    frame = Frame(Problem.parse(TEXT + "\nperiodic: []"))
    members = [member.in_frame(frame) for member in Certificate.load(STORED).members]
    Certificate(members).save(tmp_path / "later.npz")
    return tmp_path / "later.npz"


def test_a_later_key_makes_format_3_which_names_its_kind(path):
    arrays = stored_arrays(path)
    assert (arrays["format"], arrays["kind"]) == (3, "piecewise")
    assert verify(Certificate.load(path))


@pytest.mark.parametrize(("kind", "cause"), [("os.path", "kind of member"), (None, "'kind'")])
def test_an_unknown_or_missing_kind_is_refused(path, kind, cause):
    with pytest.raises(InputError, match=cause):
        Certificate.load(forge(path, stored_arrays(path), kind=kind))


def test_members_of_two_kinds_are_refused():
    with pytest.raises(ValueError, match="one kind"):
        Certificate([*Certificate.load(STORED).members, SimpleNamespace(kind="rollout")])


def test_a_map_is_never_read_from_its_files_nor_overlooked(path):
    arrays = stored_arrays(path)
    arrays["problem"] = TEXT + "\nmap: {file: absent.yaml, position: [x, v], radius: 0.1}"
    with pytest.raises(InputError, match="0 grids came with 1 files"):
        Certificate.load(forge(path, arrays))
    grids = (Grid.of([[0, 1]], (0.0, 0.0), 1.0),)
    Certificate.load(forge(path, arrays | grid_arrays(grids))).save(path)
    certificate = Certificate.load(path)
    assert certificate.problem.grids == grids
    assert not verify(certificate)
