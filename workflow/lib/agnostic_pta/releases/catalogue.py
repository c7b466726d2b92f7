"""The known releases. Quick to import: the Snakefile does."""

from functools import cache

from agnostic_pta.data.text import read_mapping
from agnostic_pta.settings.releases import Release
from agnostic_pta.support.workflow_folder import WORKFLOW

CATALOGUE = WORKFLOW / "config" / "releases.yaml"


@cache
def known_releases() -> dict[str, Release]:
    return {name: Release(**entry) for name, entry in read_mapping(CATALOGUE).items()}
