"""Which realisations the studies need, and which files they write. Quick to import: the Snakefile does."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from agnostic_pta.model.recipes import check_prior_names
from agnostic_pta.settings.config import Dataset
from agnostic_pta.settings.mock import BackgroundSettings, MockSettings, TrialSettings
from agnostic_pta.settings.studies import NARROWED_PRIORS, CalibrationSettings, EnsembleSettings, Study
from agnostic_pta.settings.template import TemplateSettings
from agnostic_pta.support.errors import InputError

TRIALS = "ensemble/trials"
_TEMPLATE_ALONE = {"method": "importance", "start_from_agnostic": False, "noise_values": "fit"}


def batch_names(size: int, batch_size: int) -> list[str]:
    """Each is the number of its first realisation and of its last, as `0-49`."""
    return [f"{i}-{min(i + batch_size, size) - 1}" for i in range(0, size, batch_size)]


@dataclass(frozen=True)
class Series:
    """Realisations that differ in their seeds alone."""

    search: str
    """The module of `studies` that realises it."""
    dataset: str
    size: int
    settings: dict[str, Any]
    """All that decides a realisation but its number, as plain data."""
    snr: float | None = None
    """If it replaces the dataset's own strength."""

    @property
    def name(self) -> str:
        return f"{self.search}{'' if self.snr is None else f'_snr{self.snr!r}'}/{self.dataset}"

    def batches(self, batch_size: int) -> list[str]:
        return batch_names(self.size, batch_size)


def _sampler(study: Study) -> dict[str, Any]:
    return study.sampler.model_dump(mode="json", exclude={"checkpoint_seconds", "ptmcmc_steps"})


def _check_names(ensemble: EnsembleSettings, datasets: Mapping[str, Dataset]) -> None:
    named = {
        "datasets": ensemble.datasets,
        "noise_dataset": [ensemble.noise_dataset],
        "sensitivity.dataset": [ensemble.sensitivity.dataset] if ensemble.sensitivity.snr else [],
        "scrambles.datasets": ensemble.scrambles.datasets,
    }
    mocks = [name for name, dataset in datasets.items() if dataset.mock]
    for key, names in named.items():
        if unknown := [name for name in names if name not in mocks]:
            raise InputError(
                f"ensemble.{key}: {unknown[0]!r} is not among the mocks: {', '.join(mocks) or 'none'}"
            )


def _check_comparison(ensemble: EnsembleSettings, datasets: Mapping[str, Dataset]) -> None:
    noise, name = datasets[ensemble.noise_dataset], ensemble.sensitivity.dataset
    if noise.mock and noise.mock.signal:
        raise InputError(f"ensemble.noise_dataset: {ensemble.noise_dataset} holds a signal")
    if not ensemble.sensitivity.snr:
        return
    source = datasets[name]
    if not (source.mock and source.mock.signal and source.template):
        raise InputError(f"ensemble.sensitivity.dataset: {name} needs both mock.signal and template")
    quiet = source.mock.model_copy(update={"signal": None})
    if (quiet, source.noise, source.model) != (noise.mock, noise.noise, noise.model):
        raise InputError(
            f"ensemble.sensitivity.dataset: {ensemble.noise_dataset} sets the thresholds, so its mock, noise "
            f"and model must be those of {name} without the signal"
        )


def ensemble_series(ensemble: EnsembleSettings, datasets: Mapping[str, Dataset]) -> list[Series]:
    _check_names(ensemble, datasets)
    _check_comparison(ensemble, datasets)
    curve, scrambles = ensemble.sensitivity, ensemble.scrambles

    def series(search: str, name: str, size: int, snr: float | None = None) -> Series:
        settings = datasets[name].model_dump(mode="json", include={"mock", "noise", "model"})
        if snr is not None:
            settings["mock"]["signal"] |= {"amplitude": None, "log10_A": None, "snr": snr}
        # Every kind of search sees the same data in a realisation of the same number.
        settings |= {"seed": ensemble.seed, "stream": name if snr is None else f"{name}/{snr!r}"}
        if search == "scrambled":
            settings["permutations"] = scrambles.permutations
        else:
            settings["sampler"] = _sampler(ensemble)
        if search == "template":
            owner = curve.dataset if name == ensemble.noise_dataset else name
            settings["template"] = datasets[owner].model_dump(mode="json")["template"] | _TEMPLATE_ALONE
        return Series(search, name, size, settings, snr)

    names = [*(name for name in ensemble.datasets if name != ensemble.noise_dataset), ensemble.noise_dataset]
    with_template = [name for name in names[:-1] if datasets[name].template] + names[-1:] * bool(curve.snr)
    return [
        *(series("agnostic", name, ensemble.realisations) for name in names),
        *(series("template", name, ensemble.realisations) for name in with_template),
        *(
            series(search, curve.dataset, curve.realisations, float(snr))
            for search in ("agnostic", "template")
            for snr in sorted(curve.snr)
        ),
        *(series("scrambled", name, scrambles.realisations) for name in scrambles.datasets),
    ]


def _label(trials: Sequence[TrialSettings]) -> str:
    """Such as `clock_25+packet_12_150`."""
    parts = (trial.model_dump(exclude_none=True).values() for trial in trials)
    return "+".join("_".join(f"{x:g}" if isinstance(x, float) else x for x in values) for values in parts)


def trial_series(ensemble: EnsembleSettings, datasets: Mapping[str, Dataset]) -> list[Series]:
    """The verdict has its default precision here, and the other searches the ensemble's."""
    _check_names(ensemble, datasets)
    _check_comparison(ensemble, datasets)
    study, quiet, burst = ensemble.trials, ensemble.noise_dataset, ensemble.sensitivity.dataset
    assert study

    def series(
        search: str, label: str, base: str, mock: dict[str, Any], snr: float | None = None, **more: Any
    ) -> Series:
        settings = datasets[base].model_dump(mode="json", include={"mock", "noise", "model", "verdict"})
        settings["mock"] = MockSettings(**settings["mock"] | mock).model_dump(mode="json")
        # One realisation has the same noise at every S/N, and in every search.
        settings |= {"seed": ensemble.seed, "stream": f"trials/{label}"} | more
        return Series(search, label, study.realisations, settings, snr)

    def curve(
        label: str, base: str, mock: dict[str, Any], snr: float, template: TemplateSettings | None
    ) -> Iterator[Series]:
        if snr in study.snr:
            yield series("judged", label, base, mock, snr)
        if snr in study.paper_snr:
            yield series("agnostic", label, base, mock, snr, sampler=_sampler(ensemble))
        if template and snr in study.template_snr:
            chosen = template.model_dump(mode="json") | _TEMPLATE_ALONE
            yield series("template", label, base, mock, snr, sampler=_sampler(ensemble), template=chosen)

    found = [series("judged", name, name, {}) for name in dict.fromkeys([quiet, *ensemble.datasets])]
    for amplitude in study.backgrounds:
        background = BackgroundSettings(amplitude=amplitude, correlation="hd")
        found.append(series("judged", f"Hellings-Downs_{amplitude:g}", quiet, {"background": background}))
    found += [series("judged", _label(trials), quiet, {"trials": trials}) for trials in study.mixtures]
    for snr in map(float, sorted({*study.snr, *study.paper_snr, *study.template_snr})):
        for name, waveform in study.curves.items():
            template = TemplateSettings(waveform=waveform, flat_spectra=False) if waveform else None
            found += curve(name, quiet, {"trials": [{"name": name, "snr": snr}]}, snr, template)
        if ensemble.sensitivity.snr:
            signal = datasets[burst].model_dump()["mock"]["signal"] | {
                "amplitude": None,
                "log10_A": None,
                "snr": snr,
            }
            found += curve(burst, burst, {"signal": signal}, snr, datasets[burst].template)
    model = datasets[quiet].model_dump(mode="json")["model"] | {"priors": NARROWED_PRIORS}
    from_prior = series(
        "burst_from_prior", "prior", quiet, {"background": None, "transients": None}, model=model
    )
    return [*found, replace(from_prior, size=study.bursts_from_prior)]


def calibration_series(calibration: CalibrationSettings) -> list[Series]:
    try:
        check_prior_names(calibration.model)
    except InputError as error:
        raise InputError(f"calibration.{error}") from error
    settings = calibration.model_dump(mode="json", include={"mock", "model", "seed"})
    settings |= {"stream": "prior", "sampler": _sampler(calibration)}
    return [Series("from_prior", "prior", calibration.realisations, settings)]


def study_files(ensemble: EnsembleSettings) -> dict[str, tuple[dict[str, str], list[str], list[str]]]:
    """Of each study: its figures' captions, the tables of their numbers, and those of its realisations."""
    captions = {
        "bayes_factors": "The agnostic search's ln B in every realisation.",
        "detection": "The detected fraction against the false-alarm rate.",
        "claims": "How often each of the paper's statements holds.",
        "sky": "How often a credible region of the sky map holds the source.",
    }
    if ensemble.sensitivity.snr:
        captions["sensitivity"] = "The detected fraction against S/N, with and without the template."
    if ensemble.scrambles.datasets:
        captions["scrambles"] = "The p-values of scrambled positions."
    pp = {"pp": "P-P plots of datasets that were drawn from the model's own prior."}
    trials = {
        "verdicts": "The verdict in every realisation, against what was put in.",
        "sensitivity": "The detected share against S/N, for the paper's model, the verdict's and a template.",
        "pp": "P-P plots of bursts that were drawn from the localised model's own prior.",
    }
    return ({TRIALS: (trials, list(trials), ["realisations", "quantiles"])} if ensemble.trials else {}) | {
        "ensemble": (captions, list(captions), ["realisations", "verdicts"]),
        "calibration": (pp, ["tests"], ["realisations", "quantiles"]),
    }
