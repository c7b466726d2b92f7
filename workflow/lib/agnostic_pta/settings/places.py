"""Where in the configuration each key has its place, for telling a user who has put one elsewhere."""

import difflib
from collections.abc import Iterator, Sequence
from typing import Any, get_args, get_origin

from agnostic_pta.settings.base import Settings

MOST_PLACES_SHOWN = 3
ANY_NAME, ANY_ITEM = "NAME", "[]"
Place = tuple[str, ...]


def _sections_in(annotation: Any, within: Place = ()) -> Iterator[tuple[Place, type[Settings]]]:
    if isinstance(annotation, type) and issubclass(annotation, Settings):
        yield within, annotation
    step = {dict: (ANY_NAME,), tuple: (ANY_ITEM,), list: (ANY_ITEM,)}.get(get_origin(annotation), ())
    for argument in get_args(annotation):
        yield from _sections_in(argument, within + step)


def _places(section: type[Settings]) -> Iterator[Place]:
    """Every key of `section`, and of the sections in it."""
    for key, field in section.model_fields.items():
        yield (key,)
        for within, inner in _sections_in(field.annotation):
            if inner is not section:  # The noise of joined arrays holds its own kind.
                yield from ((key, *within, *place) for place in _places(inner))


def _steps_shared(place: Place, location: Sequence[str | int]) -> int:
    """How many of the sections around a place are those around the `location` of a given key."""
    shared = 0
    for step, given in zip(place[:-1], location[:-1], strict=False):
        if step not in (given, ANY_NAME, ANY_ITEM):
            break
        shared += 1
    return shared


def _described(place: Place, location: Sequence[str | int]) -> str:
    shared = _steps_shared(place, location)
    is_below = shared == len(location) - 1
    steps = place[shared:-1] if is_below else (*map(str, location[:shared]), *place[shared:-1])
    if not steps:
        return "at the top of the configuration"
    if steps[-1] == ANY_ITEM:
        return f"in an item of the list {'.'.join(steps[:-1])}"
    return f"in {'.'.join(steps)}"


def advice_on_unknown_key(root: type[Settings], location: Sequence[str | int]) -> str:
    """Name the nearest sections that have this key, or else a key like it in its own section."""
    places, key, depth = list(dict.fromkeys(_places(root))), str(location[-1]), len(location) - 1
    if elsewhere := [place for place in places if place[-1] == key]:
        nearest = max(_steps_shared(place, location) for place in elsewhere)
        near = sorted((place for place in elsewhere if _steps_shared(place, location) == nearest), key=len)
        homes = [_described(place, location) for place in near[:MOST_PLACES_SHOWN]]
        return f"unknown key here; it belongs {', or '.join(homes)}"
    beside = [place[-1] for place in places if len(place) - 1 == depth == _steps_shared(place, location)]
    close = difflib.get_close_matches(key, beside, 1, 0.75)
    return "unknown key" + (f" (did you mean {close[0]}?)" if close else "")
