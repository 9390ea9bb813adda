"""Random damage is refused or harmless. UIS_CBF_FUZZ=50 makes the runs fifty times as long."""

import json
import os

import numpy as np
import pytest
from forgery import STORED, WITH_OVERRIDES, forge, mutant, use, with_problem

from uis_cbf_ros import Certificate, InputError
from uis_cbf_ros.cli import main

LENGTH = int(os.environ.get("UIS_CBF_FUZZ", "1"))


def test_changed_bytes_are_refused_or_change_nothing(tmp_path):
    random, path, again = np.random.default_rng(0), tmp_path / "a.npz", tmp_path / "b.npz"
    Certificate.load(STORED).save(again)
    original, refused = again.read_bytes(), 0
    for _ in range(300 * LENGTH):
        content = np.frombuffer(original, np.uint8).copy()
        places = random.integers(len(content), size=random.integers(1, 4))
        content[places] = random.integers(256, size=len(places))
        path.write_bytes(content.tobytes())
        try:
            Certificate.load(path).save(again)
        except InputError:
            refused += 1
        assert again.read_bytes() == original
    assert 150 * LENGTH < refused < 300 * LENGTH


@pytest.mark.parametrize("original", [STORED, WITH_OVERRIDES], ids=["format 1", "format 2"])
def test_whatever_loads_can_be_used(tmp_path, capsys, original):
    loaded = 0
    for seed in range(60 * LENGTH):
        slow = ["plot", "simulate"] if loaded % 8 == 0 else []
        loaded += use(mutant(tmp_path / "mutant.npz", seed, original), ["info", "verify", *slow])
        assert "".join(capsys.readouterr()).replace("\n", "").isprintable()
    assert 10 * LENGTH < loaded < 50 * LENGTH


@pytest.mark.parametrize("junk", [None, True, -1, 10**400, np.nan, [[]], {"a": 1}], ids=type)
def test_a_record_of_the_wrong_types_counts_as_no_record(tmp_path, capsys, junk):
    record = dict.fromkeys(["method", "seed", "seconds", "stopped", "proof_cells"], junk)
    text = json.dumps(record | {"labels": [junk, junk], "claim": junk})
    assert main(["info", "--json", str(forge(tmp_path / "a.npz", record=text))]) == 0
    summary = json.loads(capsys.readouterr().out)
    assert [summary[key] for key in record] == [None] * len(record)
    assert [member["label"] for member in summary["members"]] == ["", ""]


def test_the_claim_comes_from_the_problem_and_not_from_the_record(tmp_path, capsys):
    path = forge(tmp_path / "a.npz", record=json.dumps({"claim": {"period": 9, "delay": 9}}))
    assert main(["info", str(path)]) == 0
    assert "at least every 0.005 s" in capsys.readouterr().out


def test_text_in_the_file_stays_text(tmp_path, capsys):
    text = "$\\no{$ \x1b[2J\n字"
    path = forge(tmp_path / "a.npz", record=json.dumps({"method": text, "labels": [text, "$a$"]}))
    assert main(["info", str(path)]) == main(["plot", str(path), "-o", f"{path}.svg"]) == 0
    spelled_out = "$\\no{$ \\x1b[2J\\n字"
    printed = capsys.readouterr()
    assert printed.out.count(spelled_out) == 2 and not printed.err
    assert spelled_out in path.with_suffix(".npz.svg").read_text("utf-8")


@pytest.mark.parametrize("command", ["verify", "simulate"])
def test_a_false_claim_with_a_right_checksum_gets_status_1(tmp_path, monkeypatch, capsys, command):
    monkeypatch.chdir(tmp_path)
    path = with_problem(tmp_path / "false.npz", "sin(v) + u", "sin(v) + 4 + u")
    assert main([command, str(path)]) == 1
    assert {"verify": "refuted", "simulate": "did not hold"}[command] in capsys.readouterr().err
