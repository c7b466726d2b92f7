"""From layers of YAML to a checked configuration. Every refusal names its key."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from agnostic_pta.core.envelopes import get_envelope
from agnostic_pta.core.waveforms import get_waveform
from agnostic_pta.data.files import input_files
from agnostic_pta.data.target_table import read_target_table
from agnostic_pta.data.text import read_mapping
from agnostic_pta.model.recipes import check_prior_names
from agnostic_pta.orchestration.plugins import load_plugins
from agnostic_pta.orchestration.sources import WORKFLOW
from agnostic_pta.releases.catalogue import known_releases
from agnostic_pta.results import outputs
from agnostic_pta.settings.config import OF_EACH_ARRAY, Analysis, Config, Dataset
from agnostic_pta.settings.model import ModelSettings
from agnostic_pta.settings.noise import NoiseSettings
from agnostic_pta.settings.parse import parse
from agnostic_pta.support.errors import InputError

OF_THE_READING = ("folder", "timing", "cuts", "pulsars", "exclude", "inject", "trials")
"""The keys whose work is done once a dataset's pulsars are stored."""


def merge(below: Any, above: Any) -> Any:
    """Mappings are merged key by key; any other value in `above` replaces that in `below`."""
    if not (isinstance(below, Mapping) and isinstance(above, Mapping)):
        return above
    return {**below, **{key: merge(below.get(key), value) for key, value in above.items()}}


def spell_out(entry: Any) -> Any:
    """Turn `noise: NAME` into the mapping that it stands for, so that it can be merged."""
    if isinstance(entry, Mapping) and isinstance(entry.get("noise"), str | list):
        with suppress(ValidationError):  # It is reported later, under its key.
            noise = NoiseSettings.model_validate(entry["noise"])
            return {**entry, "noise": noise.model_dump(exclude_unset=True)}
    return entry


def load_config(overrides: Mapping[str, Any]) -> Config:
    """config/datasets.yaml, then config/config.yaml, then `overrides`, whose `paper: false` skips both."""
    folder = WORKFLOW / "config"
    layers = overrides
    if _wants_paper(layers):
        layers = merge(read_mapping(folder / "config.yaml"), layers)
    if _wants_paper(layers):
        layers = merge(read_mapping(folder / "datasets.yaml"), layers)
    return check_config(_with_releases(layers))


def present_releases(folders: Mapping[Any, str]) -> list[str]:
    return [name for name, folder in folders.items() if Path(folder).is_dir()]


def _with_releases(layers: Mapping[str, Any]) -> Mapping[str, Any]:
    """Add the datasets of the releases. A user's entry of a release's name changes all of that release's."""
    folders: Mapping[Any, str] = parse(Config, {"releases": layers.get("releases", {})}).releases
    given, datasets = layers.get("datasets") or {}, {}
    if not (folders and isinstance(given, Mapping)):
        return layers
    for name in present_releases(folders):
        release, own = known_releases()[name], spell_out(given.get(name, {}))
        usual = spell_out(release.dataset) | {"paper_model": False, "on_request": True}
        datasets[name] = merge(usual | {"folder": folders[name]}, own)
        if not isinstance(own, Mapping):
            continue  # It is reported later, under its key.
        shared = {key: value for key, value in datasets[name].items() if key not in OF_THE_READING}
        shared["rule_output"] = f"results/{name}/{outputs.PULSARS}"
        for other, changes in zip(release.dataset_names(name)[1:], release.models.values(), strict=True):
            datasets[other] = merge(merge(shared, changes), spell_out(given.get(other, {})))
    return {**layers, "datasets": {**given, **datasets}}


def _wants_paper(layers: Mapping[str, Any]) -> bool:
    return parse(Config, {"paper": layers.get("paper", True)}).paper


def check_config(content: Mapping[str, Any]) -> Config:
    """Fill each dataset in from `defaults`, load the plugins, and refuse all that needs no data to refuse."""
    shared = parse(Config, {key: value for key, value in content.items() if key != "datasets"})
    datasets = content.get("datasets") or {}
    if isinstance(datasets, Mapping):
        defaults = spell_out(content.get("defaults", {}))
        datasets = {name: _with_defaults(entry, defaults) for name, entry in datasets.items()}
    config = _with_noise_of_parts(parse(Config, {**content, "datasets": datasets}))
    load_plugins(shared.plugins)
    if config.paper and (missing := [name for name in outputs.PAPER_FIGURES if name not in config.datasets]):
        raise InputError(f"datasets.{missing[0]}: the paper needs it; or set `paper: false`")
    seen: dict[str, str] = {}
    for name, dataset in config.datasets.items():
        if seen.setdefault(name.casefold(), name) != name:
            raise InputError(f"datasets.{name}: differs only in case from {seen[name.casefold()]}")
        with _under(f"datasets.{name}."):
            _check_dataset(dataset)
    return config


def _with_defaults(entry: Any, defaults: Mapping[str, Any]) -> Any:
    """A joined dataset leaves to its parts those defaults that say how an array is read."""
    if isinstance(entry, Mapping) and entry.get("join"):
        defaults = {key: value for key, value in defaults.items() if key not in OF_EACH_ARRAY}
    return merge(defaults, spell_out(entry))


def _with_noise_of_parts(config: Config) -> Config:
    datasets = dict(config.datasets)
    for name, dataset in config.datasets.items():
        for part in dataset.join or ():
            if part not in datasets or datasets[part].join:
                cause = "is joined itself; name its parts" if part in datasets else "is no dataset"
                raise InputError(f"datasets.{name}.join: {part} {cause}")
        if dataset.join:
            noise = NoiseSettings(arrays={part: datasets[part].noise for part in dataset.join})
            if dataset.noise.arrays not in (None, noise.arrays):
                raise InputError(f"datasets.{name}.noise: belongs to each of the datasets that are joined")
            datasets[name] = dataset.model_copy(update={"noise": noise})
    return config.model_copy(update={"datasets": datasets})


@contextmanager
def _under(prefix: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{prefix}{error}") from None


def check_populations(settings: Analysis) -> None:
    with _under("efficiency.waveforms: "):
        for population in settings.efficiency.waveforms if settings.efficiency else ():
            get_waveform(population.waveform).check_priors(population.priors)


def followed_folder(settings: Analysis) -> Path | None:
    """That of the verdict whose sources are the targets, if any. The workflow may have yet to make it."""
    if not isinstance(settings.targets, str):
        return None
    path = Path(settings.targets)
    return path if path.is_dir() or (path.parent == Path("results") and not path.is_file()) else None


def _check_dataset(dataset: Dataset) -> None:
    check_prior_names(dataset.model)
    with _under("compare_envelopes: "):
        for envelope in dataset.compare_envelopes:
            get_envelope(envelope)
    signals = {"inject": dataset.inject, "mock.signal": dataset.mock.signal if dataset.mock else None}
    for key, signal in signals.items():
        if signal:
            with _under(f"{key}: "):
                get_waveform(signal.waveform).check_values(signal.parameters)
    if dataset.template:
        with _under("template: "):
            get_waveform(dataset.template.waveform).check_priors(dataset.template.priors)
    check_populations(dataset)
    if isinstance(dataset.targets, str) and not followed_folder(dataset):
        with _under("targets: "):
            read_target_table(dataset.targets)
    with _under("noise: "):
        input_files(None, dataset.noise)
    with _under("folder: "):
        input_files(dataset.folder, None, dataset.timing)


def with_envelope(model: ModelSettings, envelope: str) -> ModelSettings:
    """`model` with another envelope, and without the priors of parameters that this one lacks."""

    def applies(key: str) -> bool:
        try:
            check_prior_names(ModelSettings(envelope=envelope, priors={key: model.priors[key]}))
        except InputError:
            return False
        return True

    priors = {key: bounds for key, bounds in model.priors.items() if applies(key)}
    return model.model_copy(update={"envelope": envelope, "priors": priors})


def current_summaries(folder: Path, dataset: Dataset) -> list[Path]:
    """The summaries of the optional results that a dataset's settings ask for."""
    wanted = {
        outputs.CHECK_SUMMARY: not dataset.mock,
        outputs.VERDICT: dataset.verdict.enabled,
        outputs.LIMITS_SUMMARY: dataset.has_limits,
        f"{outputs.AGNOSTIC}/{outputs.SUMMARY}": dataset.paper_model,
        outputs.TARGETS_SUMMARY: dataset.targets,
        outputs.EFFICIENCY_SUMMARY: dataset.efficiency,
        f"{outputs.TEMPLATE}/{outputs.SUMMARY}": dataset.paper_model and dataset.template,
    }
    return [folder / file for file, is_wanted in wanted.items() if is_wanted]
