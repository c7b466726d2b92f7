"""The entry points for scripts and notebooks: a whole search, the verdict, its efficiency, and the model."""

import inspect
from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from typing import Any

from agnostic_pta.model.likelihood import Likelihood
from agnostic_pta.model.recipes import check_prior_names
from agnostic_pta.noise import compress
from agnostic_pta.orchestration.request import checked_request, folder_of
from agnostic_pta.results.efficiency import Efficiency
from agnostic_pta.results.result import Result
from agnostic_pta.results.verdict import Verdict
from agnostic_pta.settings.config import Analysis
from agnostic_pta.settings.noise import NoiseSettings
from agnostic_pta.settings.parse import parse
from agnostic_pta.support.errors import InputError
from agnostic_pta.support.storage import PathLike

Noise = PathLike | Sequence[Any] | Mapping[str, Any] | NoiseSettings | Any
"""Any, for enterprise's classes."""
Priors = Mapping[str, tuple[float, float]] | None


def _given(**values: Any) -> dict[str, Any]:
    return {key: value for key, value in values.items() if value is not None}


class AgnosticModel(Likelihood):
    """The likelihood and prior of any enterprise pulsars, with the interface of an enterprise PTA.

    The defaults give the paper's model. Each argument means what the configuration's key of that name does.

    noise: a preset's name or file, a dictionary's file or folder, a list of both, or noise settings.
        Or your own enterprise `PTA` or sum of signals, alone or in a pair with its values: `(pta, values)`.
    background: `uncorrelated`, or `hd` for Hellings-Downs correlations.
    envelope: the shape of the signal's spectrum.
    priors: bounds of uniform priors by parameter, such as `{"log10_q_plus": (-9, -6)}`.
    cutoffs: highest frequencies, such as `{"common": 14, "signal_nhz": 60}`.

    >>> model = AgnosticModel(load_pulsars("folder"), noise="nanograv15")
    >>> model.get_lnlikelihood([parameter.sample() for parameter in model.params])
    """

    def __init__(
        self,
        pulsars: Iterable[Any],
        *,
        noise: Noise = None,
        background: str = "uncorrelated",
        envelope: str = "lorentzian",
        priors: Priors = None,
        cutoffs: Mapping[str, float] | None = None,
    ) -> None:
        model = _given(background=background, envelope=envelope, priors=priors, cutoffs=cutoffs)
        settings = parse(Analysis, _given(noise=noise, model=model))
        check_prior_names(settings.model)  # before the compression, which can take a while
        super().__init__(compress(pulsars, settings.noise, settings.model.cutoffs), settings.model)

    def __reduce__(self) -> Any:
        return object.__new__, (AgnosticModel,), super().__reduce__()[1]

    def __setstate__(self, arguments: tuple) -> None:
        super().__init__(*arguments)

    @cached_property
    def params(self) -> list[Any]:
        """enterprise's uniform `Parameter` for each of `param_names`, in that order."""
        from enterprise.signals.parameter import Uniform

        return [Uniform(*bounds)(name) for name, bounds in self.priors.items()]


def _dataset_keys(given: Mapping[str, Any]) -> dict[str, Any]:
    """From the arguments that `search` and `judge` share, by name."""
    cuts, targets = given["cuts"], given["targets"]
    return _given(
        model=_given(**{key: given[key] for key in ("background", "envelope", "priors", "cutoffs")}),
        sampler=dict(given["sampler"] or {}) | given["sampler_keys"],
        cuts=[cuts] if isinstance(cuts, Mapping) else list(cuts),
        targets=folder_of(targets) or ([targets] if isinstance(targets, Mapping) else list(targets or ())),
        **{key: given[key] for key in ("noise", "timing", "verdict", "limits", "seed")},
    )


def search(
    pulsars: PathLike | Iterable[Any],
    *,
    noise: Noise = None,
    background: str = "uncorrelated",
    envelope: str = "lorentzian",
    priors: Priors = None,
    cutoffs: Mapping[str, float] | None = None,
    timing: Mapping[str, Any] | None = None,
    cuts: Iterable[Mapping[str, Any]] = (),
    inject: Mapping[str, Any] | None = None,
    trials: Iterable[Mapping[str, Any]] = (),
    verdict: bool | Mapping[str, Any] = True,
    limits: bool | Mapping[str, Any] = True,
    targets: PathLike | Iterable[Mapping[str, Any]] = (),
    scrambles: int = 0,
    leave_one_out: str = "candidates",
    seed: int = 0,
    cores: int = 1,
    output: PathLike | None = None,
    progress: bool = True,
    sampler: Mapping[str, Any] | None = None,
    **sampler_keys: Any,
) -> Result:
    """Check and search an array as `agnostic-pta search` does, with the same samples for the same seed.

    pulsars: a folder of feather files or of par and tim files, or a list of enterprise pulsars. To search
        several arrays as one, a mapping from each one's name to its own `pulsars`, `noise`, `timing` and
        `cuts`, such as `{"EPTA": {"pulsars": "epta", "noise": "epta_dr2"}, "PPTA": {...}}`.
    noise, background, envelope, priors, cutoffs: as for `AgnosticModel`.
    timing: how a folder's par and tim files are read, such as `{"version": "DR2new"}`.
    cuts: TOAs to leave out, such as `[{"pulsars": "J1713+0747", "mjd": [59320, 60000]}]`.
    inject: a signal to add first, such as `{"waveform": "sinc", "snr": 10}`. Your pulsars are not changed.
    trials: sources and impostors to add as well, such as `[{"name": "clock", "snr": 20}]`.
    verdict: whether to look for events and judge them; or its settings, such as `{"max_events": 5}`.
    limits: whether the verdict gets its upper limits; or their settings, such as `{"map_nhz": 7.65}`.
    targets: places to search at, such as `[{"name": "M87", "ra_deg": 187.7, "dec_deg": 12.4}]`; or the file
        of a table; or the folder of another array's verdict. `result.verdict.targets` has their table.
    scrambles: how many permutations of the pulsars' positions give a p-value.
    leave_one_out: when to find ln B without each pulsar: `candidates`, `always` or `never`.
    cores: how many share the chains, leave-one-out and the verdict. No result depends on it.
    output: a folder for what the workflow writes in `results/NAME`. An interrupted search then goes on from
        its checkpoint. Files of your own there are never replaced. Without one, nothing is written.
    progress: whether to show the stages and their bars, on standard error. Warnings are logged either way.
    sampler: the sampler's settings, such as `{"min_ess": 2000}`. Each may be a keyword too: `min_ess=2000`.

    Raises `InputError`, which names the cause, for bad data or settings.

    >>> result = search("folder", noise="nanograv15", background="hd", seed=1, output="results/mine")
    >>> print(result.verdict.reason, result.bayes_factor)
    """
    from agnostic_pta.orchestration.in_process import run_search  # AgnosticModel needs no sampler or figure

    keys = _dataset_keys(locals()) | _given(scrambles=scrambles, leave_one_out=leave_one_out)
    return run_search(checked_request(pulsars, keys, inject, trials, cores, output, progress))


def _judge_keys(given: Mapping[str, Any]) -> dict[str, Any]:
    """The keys of a dataset, from the arguments of `judge` by name."""
    if theirs := given["sampler_keys"].keys() & {"scrambles", "leave_one_out"}:
        raise InputError(f"{min(theirs)}: tests the paper's model, so it is an argument of search alone")
    return _dataset_keys(given) | {"paper_model": False}


def judge(
    pulsars: PathLike | Iterable[Any],
    *,
    noise: Noise = None,
    background: str = "uncorrelated",
    envelope: str = "lorentzian",
    priors: Priors = None,
    cutoffs: Mapping[str, float] | None = None,
    timing: Mapping[str, Any] | None = None,
    cuts: Iterable[Mapping[str, Any]] = (),
    inject: Mapping[str, Any] | None = None,
    trials: Iterable[Mapping[str, Any]] = (),
    verdict: bool | Mapping[str, Any] = True,
    limits: bool | Mapping[str, Any] = True,
    targets: PathLike | Iterable[Mapping[str, Any]] = (),
    seed: int = 0,
    cores: int = 1,
    output: PathLike | None = None,
    progress: bool = True,
    sampler: Mapping[str, Any] | None = None,
    **sampler_keys: Any,
) -> Verdict:
    """Check an array, judge its events and find its upper limits, as `agnostic-pta judge` does.

    This is `search` without the paper's model, and gives the same verdict for the same seed. Each argument
    means what it does there. Of the sampler's settings, `min_ess` sets the verdict's precision, and
    `max_sweeps` its budget.

    Raises `InputError`, which names the cause, for bad data or settings.

    >>> verdict = judge("folder", noise="epta_dr2", seed=1, cores=2, output="results/mine")
    >>> print(verdict.reason, verdict.limits.upper_limits)
    """
    from agnostic_pta.orchestration.in_process import run_judge

    keys = _judge_keys(locals())
    return run_judge(checked_request(pulsars, keys, inject, trials, cores, output, progress))[0]


def efficiency(
    pulsars: PathLike | Iterable[Any],
    *,
    injections: int = 400,
    waveforms: Iterable[str | Mapping[str, Any]] | None = None,
    cores: int = 1,
    output: PathLike | None = None,
    progress: bool = True,
    **judging: Any,
) -> Efficiency:
    """Inject sources into an array's residuals and judge each, as `agnostic-pta efficiency` does.

    injections: how many, in all. With `output`, a later call runs only those that are missing.
    waveforms: each a name or a population's settings, such as `{"waveform": "memory", "strains": [1e-15,
        1e-12]}`. The default is `["packet", "cusp", "memory", "binary"]`.

    The array is judged first, and every other argument is one of `judge`. Raises `InputError`, which names
    the cause, for bad data or settings.

    >>> found = efficiency("folder", noise="ppta_dr3", injections=100, cores=2, output="results/mine")
    >>> found.strains.loc["memory", "strain_90"], found.figure()
    """
    from agnostic_pta.orchestration.in_process import run_judge

    listed = [waveforms] if isinstance(waveforms, str | Mapping) else waveforms and list(waveforms)
    arguments = inspect.signature(judge).bind(pulsars, **judging)
    arguments.apply_defaults()
    given = arguments.arguments
    keys = _judge_keys(given) | {"efficiency": _given(injections=injections, waveforms=listed)}
    found = run_judge(
        checked_request(pulsars, keys, given["inject"], given["trials"], cores, output, progress)
    )[1]
    assert found
    return found
