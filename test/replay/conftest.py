import json

import pytest

from uis_cbf_ros.cli.program import main

pytest.importorskip("rosbags", reason="needs the `bags` extra")


@pytest.fixture
def replay(capsys):
    """The JSON of `uis-cbf replay`."""

    def run(*words):
        status = main(["replay", *map(str, words), "--json"])
        output = capsys.readouterr()
        assert status == 0, output.err
        return json.loads(output.out)

    return run
