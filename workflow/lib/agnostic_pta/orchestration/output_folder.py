"""The files that `search` and `judge` will write, which must be free before their work starts."""

from collections.abc import Iterable
from pathlib import Path

from agnostic_pta.noise.sources import resolve
from agnostic_pta.results import outputs
from agnostic_pta.results.folder import claim
from agnostic_pta.settings.config import Analysis
from agnostic_pta.support.errors import InputError


def _names(settings: Analysis) -> list[str]:
    """Of the files and the whole folders that a run replaces, within its output folder."""
    in_check = [outputs.CHECK_RESIDUALS, *outputs.figure_files(outputs.CHECK_FIGURE)]
    names = [outputs.PULSARS, outputs.TRUTH, outputs.ARRAY, outputs.PAGE]
    names += [outputs.CHECK_TABLE, outputs.CHECK_SUMMARY, outputs.CHECK_TEXT]
    names += [outputs.OUTLIERS, outputs.WHITE_NOISE, outputs.WEIGHTS]
    names += [f"{outputs.CHECK}/{name}" for name in in_check]
    if settings.verdict.enabled:
        names += [outputs.VERDICT, outputs.EVENTS, outputs.EVENT_FIGURES, outputs.VERDICT_KEY]
    if settings.efficiency:
        names += [*outputs.EFFICIENCY_FILES, outputs.INJECTION_BATCHES, outputs.INJECTION_STORE]
    if settings.targets:
        names += [outputs.TARGETS_TABLE, outputs.TARGETS_SUMMARY]
    if settings.has_limits:
        names += outputs.LIMIT_FILES
    if settings.paper_model:
        names += [f"{outputs.AGNOSTIC}/{name}" for name in outputs.SEARCH_FILES]
    return names


def claim_output(output: Path, sources: Iterable[str], settings: Analysis) -> None:
    """Refuse to write over the folders `sources`, or over any file that is not ours."""
    pulsars = output / outputs.PULSARS
    if any(Path(source).resolve().is_relative_to(pulsars.resolve()) for source in sources):
        raise InputError(f"output: {pulsars} would be written over. Choose another folder.")
    paths = [output / name for name in _names(settings)]
    fitted, given = output / outputs.CHECK / outputs.FITTED_NOISE, resolve(settings.noise).dictionary
    if not (given and Path(given).resolve() == fitted.resolve()):  # The check leaves that one alone.
        paths.append(fitted)
    claim(output, paths)
