"""Warnings about a result. Code tells them apart by their kind, never by their words."""

from collections.abc import Iterable, Mapping
from typing import Any, Literal, NamedTuple

Kind = Literal["convergence", "bound", "prior", "noise", "false_alarm", "sky", "limits", "targets", "other"]


class Caveat(NamedTuple):
    """A warning: `text` for a person, and `kind` for a program. docs/python.md lists the kinds."""

    kind: Kind
    text: str

    def __str__(self) -> str:
        return self.text


def caveat_keys(caveats: Iterable[Caveat]) -> dict[str, list[str]]:
    """The keys that hold them in a JSON file."""
    listed = list(caveats)
    return {"warnings": [one.text for one in listed], "warning_kinds": [one.kind for one in listed]}


def caveats_in(record: Mapping[str, Any]) -> list[Caveat]:
    texts = record.get("warnings", [])
    return list(map(Caveat, record.get("warning_kinds") or map(_kind_in_release_0_1, texts), texts))


def _kind_in_release_0_1(text: str) -> Kind:
    """Its files hold no kinds."""
    starts: dict[str, Kind] = {"NOT CONVERGED": "convergence", "Upper limits": "limits"}
    return starts.get(text.partition(":")[0], "other")
