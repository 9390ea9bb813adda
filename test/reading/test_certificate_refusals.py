"""A cut, altered, newer or oversized file is refused with its reason."""

import tracemalloc
import zipfile

import numpy as np
import pytest
from forgery import (
    STORED,
    WITH_OVERRIDES,
    forge,
    npy_header,
    stored_arrays,
    with_entry,
    with_problem,
)

from uis_cbf_ros import Certificate, InputError
from uis_cbf_ros.reading import archive, certificate


@pytest.fixture
def path(tmp_path):
    return tmp_path / "robot.npz"


def refusal(path):
    with pytest.raises(InputError) as raised:
        Certificate.load(path)
    assert str(path) in str(raised.value)
    return str(raised.value)


def test_a_forgery_without_a_change_loads(path):
    assert len(Certificate.load(forge(path)).members) == 2


def test_a_file_cut_anywhere_is_refused(path):
    content = STORED.read_bytes()
    for length in [*range(0, len(content), 97), len(content) - 1]:
        path.write_bytes(content[:length])
        assert "cut short" in refusal(path)


@pytest.mark.parametrize("name", ["problem", "name", "record", "slopes", "member1_offsets"])
def test_an_altered_array_fails_the_checksum(path, name):
    arrays = stored_arrays()
    old = arrays[name]
    np.savez(path, **arrays | {name: f"{old} " if old.dtype.kind == "U" else np.nextafter(old, 9)})
    assert "checksum is wrong" in refusal(path)


def test_a_newer_format_is_named_whatever_it_holds(path):
    np.savez(path, format=99, flags=np.array([True]))
    assert "format (99) is newer" in refusal(path)


def test_other_things_are_told_from_certificates(path):
    assert "no such file" in refusal(path)
    assert "is a folder" in refusal(path.parent)
    path.write_text("states: {x: [0, 1]}")
    assert "not a certificate" in refusal(path)
    np.savez(path, weights=np.ones(3))
    assert "no format version" in refusal(path)


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"format": 0}, "version is unknown"),
        ({"format": "1"}, "version is unknown"),
        ({"member1_gain": None}, "'member1_gain' is missing"),
        ({"problem": 3.0}, "'problem' is missing or of the wrong kind"),
        ({"slopes": np.zeros(0)}, "'slopes'"),
        ({"slopes": np.zeros((2**40, 0))}, "'slopes'"),
        ({"slopes": [1.0, np.nan]}, "in member 2, the array 'slope'"),
        ({"member0_heights": ["a"] * 49}, "in member 1, the array 'heights'"),
        ({"member0_simplices": [[24, 25, 49]]}, "'simplices'"),
        ({"member0_simplices": np.array([[24, 25, 32]], np.int8)}, "'simplices'"),
        ({"member0_simplices": [[23, 24, 25]]}, "a simplex is flat"),
        ({"member1_normals": np.ones((8, 2))}, "'normals'"),
        ({"member1_spread": [[np.inf]]}, "'spread'"),
        ({"record": "[1]"}, "record is not a JSON object"),
        ({"record": "{"}, "record is not a JSON object"),
        ({"record": "[" * 500_000}, "record is not a JSON object"),
        ({"record": "{}" + " " * certificate.LONGEST_TEXT}, "'record'"),
        ({"problem": "#" * 300_000}, "(its problem)"),
    ],
    ids=lambda value: next(iter(value)) if isinstance(value, dict) else "",
)
def test_a_right_checksum_does_not_excuse_wrong_arrays(path, changes, cause):
    assert cause in refusal(forge(path, **changes))


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"member1_floors": None}, "'member1_floors' is missing"),
        ({"member1_floors": np.zeros(0)}, "'ceilings'"),
        ({"member1_ceilings": np.zeros(0)}, "'ceilings'"),
        ({"member1_floors": np.zeros((1, 1, 2))}, "'floors'"),
        ({"member1_floors": np.zeros((17, 1, 3))}, "'floors'"),
        ({"member1_floors": np.zeros((2**40, 0))}, "'floors'"),
        ({"member1_floors": 1.0}, "'floors'"),
        ({"member1_ceilings": [[[0.0, np.nan, 1.0]]]}, "'ceilings'"),
    ],
)
def test_a_right_checksum_does_not_excuse_wrong_overrides(path, changes, cause):
    assert cause in refusal(forge(path, stored_arrays(WITH_OVERRIDES), **changes))


@pytest.mark.parametrize(
    "code", ["__import__('os').mkdir('ran')", "!!python/object/apply:os.mkdir [ran]"]
)
def test_the_problem_inside_is_never_run(path, monkeypatch, code):
    monkeypatch.chdir(path.parent)
    assert "(its problem), line 10" in refusal(with_problem(path, "-x + 0.2*v", code))
    assert list(path.parent.iterdir()) == [path]


def test_pickled_objects_are_never_loaded(path):
    class Trap:
        def __reduce__(self):
            return open, (str(path.with_name("ran")), "w")

    np.savez(path, **stored_arrays() | {"record": np.array(Trap())})
    assert "not a certificate" in refusal(path)
    assert list(path.parent.iterdir()) == [path]


def peak_memory_of_refusing(path, cause):
    tracemalloc.start()
    try:
        assert cause in refusal(path)
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def test_a_file_that_unpacks_past_the_limit_is_not_unpacked(path):
    path.write_bytes(STORED.read_bytes())
    with (
        zipfile.ZipFile(path, "a", zipfile.ZIP_DEFLATED, compresslevel=1) as file,
        file.open("padding.npy", "w") as entry,
    ):
        for _ in range(archive.LARGEST_UNPACKED // 2**20):
            entry.write(bytes(2**20))
    assert peak_memory_of_refusing(path, "unpacks to more than 256 MiB") < 2**22


def test_a_header_that_claims_a_huge_array_allocates_nothing(path):
    with_entry(path, "slopes.npy", npy_header((2**27,)) + bytes(16))
    assert peak_memory_of_refusing(path, "damaged") < 2**22


def test_too_many_arrays_are_refused(path):
    with zipfile.ZipFile(path, "w") as file:
        for number in range(archive.MOST_ARRAYS + 1):
            file.writestr(f"{number}.npy", b"")
    assert "4096 arrays" in refusal(path)


def test_too_many_pieces_are_refused(monkeypatch):
    monkeypatch.setattr(certificate, "LARGEST_WORKING_SIZE", 500)
    assert "more pieces" in refusal(STORED)
