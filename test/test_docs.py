"""The README's examples run as they stand, and the manual's links and commands exist."""

import re
import shlex
import subprocess
import sys
from pathlib import Path

import pytest

from uis_cbf_ros.cli import main
from uis_cbf_ros.cli.arguments import parser

CHECKOUT = Path(__file__).parents[1]
PAGES = [CHECKOUT / "README.md", *sorted((CHECKOUT / "docs").glob("*.md"))]
README = PAGES[0].read_text(encoding="utf-8")


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(encoding="utf-8"), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", each.lower()).replace(" ", "-") for each in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    broken = []
    for link in re.findall(r"\]\((?!https?:)([^)\s]+)\)", page.read_text(encoding="utf-8")):
        name, _, anchor = link.partition("#")
        target = page.parent / name if name else page
        if not target.exists() or (anchor and anchor not in anchors(target)):
            broken.append(link)
    assert broken == []


def test_every_command_in_the_manual_has_options_that_exist():
    text = "\n".join(page.read_text(encoding="utf-8") for page in PAGES).replace("\\\n", "")
    lines = re.findall(r"^uis-cbf (.*)", text, re.MULTILINE)
    assert len(lines) > 10
    for line in lines:
        parser().parse_args(shlex.split(line, comments=True))  # exits at a wrong option


def test_the_readmes_commands_write_the_files_that_its_node_takes(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    text = README.replace("\\\n", "")
    for line in re.findall(r"^uis-cbf (.*)", text, re.MULTILINE):
        assert main(shlex.split(line)) == 0
    files = re.search(r"^ros2 run .*certificate:=(\S+) +--params-file (\S+)", text, re.MULTILINE)
    assert all(Path(name).is_file() for name in files.groups())


@pytest.mark.slow
def test_the_readmes_python_prints_what_it_says(tmp_path):
    (example,) = re.findall(r"```python\n(.*?)```", README, re.DOTALL)
    printed = subprocess.check_output([sys.executable, "-c", example], cwd=tmp_path, text=True)
    assert re.fullmatch(r"corrected \[0\.\d+\] True\n", printed)
