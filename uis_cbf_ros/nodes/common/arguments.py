"""Checks a node's command line and parameter files, since ROS 2 drops what it cannot place."""

import difflib
import json
import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

import yaml

from uis_cbf_ros.core.errors import InputError
from uis_cbf_ros.reading.messages import mistake, printable, quote, suggest

_RULE_FLAGS = ("-p", "--param")
_EVERY_NODE_HAS = ("use_sim_time",)


class _Setting(NamedTuple):
    """One parameter in a file, under the key `nodes`."""

    nodes: str
    name: str
    line: int

    def reaches(self, node: str) -> bool:
        pattern = re.escape("/" + self.nodes.lstrip("/"))
        pattern = pattern.replace(r"/\*\*", r"(/\w+)*").replace(r"/\*", r"(/\w+)")
        return re.fullmatch(pattern, node) is not None

    @property
    def is_shared(self) -> bool:
        return self.nodes.endswith("*")


def rule_words(parameters: Mapping[str, object]) -> list[str]:
    """The -p arguments for the parameters that are set. Quoted text stays text."""
    return [
        word
        for name, value in parameters.items()
        if value is not None and value != []
        for word in ("-p", f"{name}:={json.dumps(value, default=str, ensure_ascii=False)}")
    ]


def parameter_rules(words: Sequence[str]) -> list[str]:
    """Each NAME:=VALUE that follows -p."""
    return [word for flag, word in pairwise(words) if flag in _RULE_FLAGS]


def check_arguments(words: Sequence[str], node: str, known: Collection[str]) -> list[str]:
    """Refuse a setting that is surely meant for `node` but has no effect. Warnings for the rest."""
    warnings = []
    for flag, word in pairwise(["", *words]):
        target, _, name = word.partition(":=")[0].rpartition(":")
        if flag == "--params-file":
            warnings += _check_file(word, node, known)
        elif flag in _RULE_FLAGS:
            warnings += _check_rule(target, name, node, known)
        elif ":=" in word and name in known:
            raise InputError(printable(f"{word} is no parameter as it stands; put -p before it"))
    return [printable(warning) for warning in warnings]


def _check_rule(target: str, name: str, node: str, known: Collection[str]) -> list[str]:
    if target and not _Setting(target, name, 0).reaches(node):
        return [f"-p {target}:{name} is ignored, as this node is {node}"]
    if name in known:
        return []
    # A launch file may give the same rule to all of its nodes.
    if target or difflib.get_close_matches(name.casefold(), known, cutoff=0.75):
        raise InputError(printable(_unknown(name, known)))
    return [f"-p {name} is ignored, as {_unknown(name, known)}"]


def _check_file(path: str, node: str, known: Collection[str]) -> list[str]:
    try:
        settings = list(_settings(yaml.compose(Path(path).read_bytes(), yaml.BaseLoader), ""))
    except (OSError, yaml.YAMLError, RecursionError):
        return [f"{path} could not be read again to check its names"]
    ours = [setting for setting in settings if setting.reaches(node)]
    warnings = []
    for setting in ours:
        if setting.name not in known:
            if not setting.is_shared:
                raise mistake(path, setting.line, _unknown(setting.name, known))
            warnings.append(f"{path}, line {setting.line}: {_unknown(setting.name, known)}")
    if all(setting.is_shared for setting in ours):
        telling = set(known).difference(_EVERY_NODE_HAS)
        others = [each for each in settings if not each.reaches(node)]
        if keys := {each.nodes for each in others if not ours or each.name in telling}:
            warnings.append(
                f"{path}: what stands under {', '.join(sorted(keys))} is ignored, as this node is "
                f"{node}; if it is meant for this node, use the key /**/{node.rpartition('/')[2]}"
            )
    return warnings


def _settings(tree: yaml.Node | None, nodes: str) -> Iterator[_Setting]:
    """Namespaces may be nested keys, above `ros__parameters`."""
    for key, value in tree.value if isinstance(tree, yaml.MappingNode) else ():
        if key.value == "ros__parameters":
            yield from (_Setting(nodes, *leaf) for leaf in _leaves(value, ""))
        else:
            yield from _settings(value, f"{nodes.rstrip('/')}/{key.value}" if nodes else key.value)


def _leaves(tree: yaml.Node, prefix: str) -> Iterator[tuple[str, int]]:
    for key, value in tree.value if isinstance(tree, yaml.MappingNode) else ():
        if isinstance(value, yaml.MappingNode):
            yield from _leaves(value, f"{prefix}{key.value}.")
        else:
            yield f"{prefix}{key.value}", key.start_mark.line + 1


def _unknown(name: str, known: Collection[str]) -> str:
    return f"this node has no parameter {quote(name)}. {suggest(name, known)}"
