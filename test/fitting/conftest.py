import itertools
from types import SimpleNamespace

import pytest
import yaml

from uis_cbf_ros import Problem
from uis_cbf_ros.cli import main


@pytest.fixture
def new(tmp_path, capsys, monkeypatch):
    """Runs `uis-cbf new`. Drawing takes as long as all else, so only `draws` does it."""
    numbers = itertools.count()

    def run(*words, draws=False):
        folder = tmp_path / f"robot{next(numbers)}"
        with monkeypatch.context() as patch:
            if not draws:
                patch.setattr("uis_cbf_ros.cli.from_bag.draw_fit", lambda *_: None)
            status = main(["new", *map(str, words), "-o", str(folder)])
        out, err = (" ".join(text.split()) for text in capsys.readouterr())
        made = SimpleNamespace(status=status, folder=folder, out=out, err=err)
        if status == 0:
            made.problem = Problem.load(folder / "problem.yaml")
            (node,) = yaml.safe_load((folder / "filter.yaml").read_text()).values()
            made.parameters = node["ros__parameters"]
            made.assumed = out.partition("Assumed")[2].partition("With these figures")[0]
        else:
            assert not folder.exists()
        return made

    return run
