"""Users' text files, however their editor saved them."""

import codecs
import json
import re
from pathlib import Path
from typing import Any

import yaml

from agnostic_pta.support.errors import InputError
from agnostic_pta.support.storage import PathLike

MAX_TEXT_BYTES = 20_000_000
MAX_VALUES = 1_000_000
_NUMBER = re.compile(r"[-+]?([0-9]+\.?[0-9]*|\.[0-9]+)([eEdD][-+]?0*[0-9]{1,3})?")
_BYTE_ORDER_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]


def is_number(word: str) -> bool:
    """Finite and in plain digits, with Fortran's D for an exponent allowed."""
    return bool(_NUMBER.fullmatch(word))


def to_float(word: str) -> float:
    """Of a word for which `is_number` holds."""
    return float(word.upper().replace("D", "E"))


def read_text(path: PathLike, max_bytes: int = MAX_TEXT_BYTES) -> str:
    """Decode UTF-8, or UTF-16 or -32, with or without a byte-order mark. Lines end in LF."""
    try:
        with Path(path).open("rb") as file:
            content = file.read(max_bytes + 1)
    except (OSError, ValueError) as error:
        raise InputError(f"{path}: cannot be read ({getattr(error, 'strerror', error)})") from error
    if len(content) > max_bytes:
        raise InputError(f"{path}: larger than the limit of {max_bytes / 1e6:g} MB for such a file")
    encoding = next((name for mark, name in _BYTE_ORDER_MARKS if content.startswith(mark)), "utf-8")
    if encoding == "utf-8" and 0 in content[:2]:
        encoding = "utf-16-be" if content[0] == 0 else "utf-16-le"
    try:
        text = content.decode(encoding)
    except UnicodeDecodeError as error:
        line = content.count(b"\n", 0, error.start) + 1
        raise InputError(f"{path}: line {line} is not {encoding.upper()} text; save it as UTF-8") from error
    return re.sub(r"\r+\n|\r", "\n", text.lstrip("\ufeff").rstrip("\x1a"))


def read_mapping(path: PathLike) -> dict[str, Any]:
    """A YAML or JSON file of keys and values. Keys are text, and none may come twice."""
    text = read_text(path)
    try:
        try:
            content = json.loads(text, object_pairs_hook=_without_repeats)
        except json.JSONDecodeError:
            # YAML would read some broken JSON as something else, such as 1,5 as 1 and a key 5.
            if Path(path).suffix.lower() == ".json":
                raise
            content = yaml.load(text, _Loader)
        _check_size(content)
    except (yaml.YAMLError, ValueError, RecursionError) as error:
        raise InputError(f"{path}: not valid YAML or JSON: {' '.join(str(error).split())}") from error
    if content is None:
        return {}
    if not isinstance(content, dict):
        raise InputError(f"{path}: must hold keys and values, not a {type(content).__name__}")
    return content


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    mapping: dict[str, Any] = {}
    for key, value in pairs:
        if key in mapping:
            raise ValueError(f"the key {key!r} comes twice")
        mapping[key] = value
    return mapping


def _check_size(content: Any) -> None:
    """A few lines of YAML aliases can stand for endless values."""
    waiting, count = [content], 0
    while waiting:
        value = waiting.pop()
        if isinstance(value, dict | list):
            count += len(value)
            waiting.extend(value.values() if isinstance(value, dict) else value)
        if count > MAX_VALUES:
            raise ValueError(f"it holds more than the limit of {MAX_VALUES:,} values")


class _Loader(yaml.SafeLoader):
    """Scalars as in YAML 1.2: `4e-15` is a number, while `no`, `2024-01-31` and `1:30` are text."""

    yaml_implicit_resolvers: dict[Any, Any] = {}  # noqa: RUF012

    def construct_mapping(self, node: Any, deep: bool = False) -> dict[Any, Any]:
        if not isinstance(node, yaml.MappingNode) or not all(
            isinstance(key, yaml.ScalarNode) for key, _ in node.value
        ):
            raise ValueError(f"line {node.start_mark.line + 1}: expected plain names as keys")
        self.flatten_mapping(node)
        return {key.value: self.construct_object(value, deep=deep) for key, value in node.value}

    def compose_mapping_node(self, anchor: Any) -> yaml.MappingNode:
        node = super().compose_mapping_node(anchor)
        _without_repeats([(key.value, None) for key, _ in node.value if isinstance(key, yaml.ScalarNode)])
        return node

    def construct_object(self, node: Any, deep: bool = False) -> Any:
        try:
            return super().construct_object(node, deep=deep)
        except (KeyError, AttributeError, IndexError, TypeError) as error:  # a tag on the wrong kind of value
            raise ValueError(f"line {node.start_mark.line + 1}: not a valid {node.tag}") from error


for _tag, _pattern in {
    "null": r"~|null|Null|NULL|",
    "bool": r"true|True|TRUE|false|False|FALSE",
    "int": r"[-+]?(0|[1-9][0-9_]*)",
    "float": r"[-+]?(([0-9]+\.[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)?|[0-9]+[eE][-+]?[0-9]+|\.inf)|\.nan",
    "merge": r"<<",
}.items():
    _Loader.add_implicit_resolver(f"tag:yaml.org,2002:{_tag}", re.compile(f"(?:{_pattern})$"), None)
