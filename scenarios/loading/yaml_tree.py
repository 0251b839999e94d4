"""Parses YAML into plain data, keeping line numbers and reporting repeated keys.

Scalars follow YAML 1.2. PyYAML's own rules would make a house called `no` false, `1e-3` text and `010` eight.
"""

import re
from dataclasses import dataclass, field
from typing import Any

import yaml

from hearthgrid.core.errors import BadValueError, Mistake
from hearthgrid.scenarios.schema.limits import DEEPEST_NESTING, MOST_ALIASED_VALUES

_WORDS = {"true": True, "false": False, "null": None, "~": None, "": None}
_WORDS |= {".nan": float("nan"), ".inf": float("inf"), "-.inf": float("-inf")}  # type: ignore[dict-item]
_INTEGER = re.compile(r"[-+]?(0|[1-9][0-9]{0,17})")
_FLOAT = re.compile(r"[-+]?((0|[1-9][0-9]*)(\.[0-9]*)?|\.[0-9]+)([eE][-+]?[0-9]+)?")
_Loader = getattr(yaml, "CBaseLoader", yaml.BaseLoader)


def join_key(parent: str, key: object) -> str:
    return f"{parent}.{key}" if parent else str(key)


@dataclass
class YamlTree:
    data: Any = None
    lines: dict[str, int] = field(default_factory=dict)
    mistakes: list[Mistake] = field(default_factory=list)


def parse_yaml(text: str) -> YamlTree:
    try:
        _refuse_deep_nesting(text)
        root = yaml.compose(text, _Loader)
    except yaml.MarkedYAMLError as error:
        line = f" on line {error.problem_mark.line + 1}" if error.problem_mark else ""
        raise BadValueError(
            f"it is not valid YAML{line} ({error.problem})", "Check brackets, and indent with spaces."
        ) from None
    except yaml.YAMLError as error:
        raise BadValueError(f"it is not valid YAML ({str(error).splitlines()[0]})", "Save it as plain text.") from None
    reader = _Reader()
    reader.tree.data = reader.read(root, "", 0) if root else None
    return reader.tree


def _refuse_deep_nesting(text: str) -> None:
    """Raise if the text nests too deeply. This must run before `yaml.compose`, which recurses in C and would crash."""
    depth = 0
    for event in yaml.parse(text, _Loader):
        depth += isinstance(event, yaml.CollectionStartEvent) - isinstance(event, yaml.CollectionEndEvent)
        if depth > DEEPEST_NESTING:
            raise BadValueError(f"it nests more than {DEEPEST_NESTING} levels deep", "No scenario needs that.")


class _Reader:
    def __init__(self) -> None:
        self.tree = YamlTree()
        self._seen: set[int] = set()
        self._aliased = 0

    def read(self, node: yaml.Node, key: str, depth: int) -> Any:
        if isinstance(node, yaml.ScalarNode):
            return node.value if node.style else _scalar(node.value)
        self._aliased += len(node.value) if id(node) in self._seen else 0
        self._seen.add(id(node))
        if depth > DEEPEST_NESTING or self._aliased > MOST_ALIASED_VALUES:
            raise BadValueError("its aliases expand too far", "Put long series in data files.")
        if isinstance(node, yaml.MappingNode):
            return self._mapping(node, key, depth)
        return [self.read(item, join_key(key, index), depth + 1) for index, item in enumerate(node.value)]

    def _mapping(self, node: yaml.MappingNode, parent: str, depth: int) -> dict[str, Any]:
        written: dict[str, Any] = {}
        merged: dict[str, Any] = {}
        for key_node, value_node in node.value:
            line = key_node.start_mark.line + 1
            if not isinstance(key_node, yaml.ScalarNode):
                raise BadValueError(f"the key on line {line} is not plain text", "Check the braces.")
            name = key_node.value
            key = join_key(parent, key_node.value)
            if name == "<<":
                bases = self.read(value_node, parent, depth + 1)
                for base in bases if isinstance(bases, list) else [bases]:
                    if not isinstance(base, dict):
                        raise BadValueError(f"the << on line {line} merges no mapping", "Write <<: *anchor.")
                    merged = {**base, **merged}
            elif name in written:
                hint = f"It also stands on line {self.tree.lines[key]}: keep one, or rename one."
                self.tree.mistakes.append(Mistake(key, "the key is repeated", hint, line))
            else:
                self.tree.lines[key] = line
                written[name] = self.read(value_node, key, depth + 1)
        return {**merged, **written}


def _scalar(text: str) -> Any:
    if _FLOAT.fullmatch(text):
        return int(text) if _INTEGER.fullmatch(text) else float(text)
    return _WORDS.get(text.lower(), text)


class _Dumper(yaml.SafeDumper):
    def ignore_aliases(self, data: Any) -> bool:
        return True


# Quote any text that `_scalar` would take for a number.
_Dumper.add_implicit_resolver("tag:yaml.org,2002:float", re.compile(f"{_FLOAT.pattern}$"), list("-+0123456789."))


def dump_line(data: Any) -> str:
    return yaml.dump(
        data, Dumper=_Dumper, sort_keys=False, default_flow_style=True, allow_unicode=True, width=10**6
    ).strip()


def dump_yaml(data: Any) -> str:
    return yaml.dump(data, Dumper=_Dumper, sort_keys=False, default_flow_style=None, allow_unicode=True, width=110)
