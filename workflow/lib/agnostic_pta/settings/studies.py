"""Settings of the targets `ensemble` and `calibration`, which repeat a search on many realisations."""

from typing import Annotated, Literal

from pydantic import AfterValidator, Field

from agnostic_pta.settings.base import WHOLE, Range, Settings, Whole
from agnostic_pta.settings.mock import TRIAL_KINDS, MockSettings, TrialSettings
from agnostic_pta.settings.model import ModelSettings
from agnostic_pta.settings.sampler import SamplerSettings


def _distinct(values: tuple[object, ...]) -> tuple[object, ...]:
    if len(set(values)) < len(values):
        raise ValueError("a value is given twice")
    return values


Size = Annotated[int, Field(ge=1, le=100_000), WHOLE]
Names = Annotated[tuple[str, ...], AfterValidator(_distinct)]
Strengths = Annotated[tuple[Annotated[float, Field(gt=0, le=1e4)], ...], AfterValidator(_distinct)]

# Undetectable and loud signals and flat spectra both lie within these, for the paper's array.
NARROWED_PRIORS = {
    "crn_log10_A": (-15.0, -13.7),
    "crn_gamma": (3.0, 5.5),
    "un_log10_A": (-15.0, -12.7),
    "log10_q_plus": (-9.0, -7.0),
    "log10_q_cross": (-9.0, -7.0),
}


class StudySampler(SamplerSettings):
    """Looser than for one search, since realisations differ by far more than the sampler's error."""

    method: Literal["blocked"] = "blocked"
    min_ess: float = Field(150, ge=20)
    max_rhat: float = Field(1.05, gt=1)
    max_ln_bayes_factor_error: float = Field(0.3, gt=0)
    max_sweeps: int = Field(2000, ge=50)


class Study(Settings):
    seed: Whole = Field(0, ge=0, lt=2**32)
    """Each realisation's own seed follows from this, its dataset's name and its number."""
    batch_size: Size = 50
    """Realisations in one job. No result depends on it."""
    sampler: StudySampler = StudySampler()
    """A study never uses a dataset's."""


class Sensitivity(Settings):
    """The detected fraction against S/N, for the agnostic search and for the template search."""

    dataset: str = "BURST"
    """A mock with a signal and a template."""
    snr: Strengths = (4, 5, 6, 7, 8, 10)
    """Optimal signal-to-noise ratios to give its signal. An empty list leaves this part out."""
    realisations: Size = 20
    """At each of them."""


class ScrambleStudy(Settings):
    """How often scrambles call a dataset significant."""

    datasets: Names = ("SINC", "BURST_TABLE", "D1")
    """An empty list leaves this part out."""
    realisations: Size = 20
    """Of each dataset."""
    permutations: Size = 99
    """In each realisation."""


def _trials(*pairs: tuple[str, float]) -> tuple[TrialSettings, ...]:
    return tuple(TrialSettings(name=name, snr=snr) for name, snr in pairs)


_MIXTURES = (
    *(_trials((name, snr)) for name, kind in TRIAL_KINDS.items() if kind != "source" for snr in (14, 25)),
    _trials(("tone", 14), ("clock", 25)),
    _trials(*[("dip", 12)] * 5),
    *(_trials(pair) for pair in (("sinusoid", 14), ("binary", 14), ("binary", 20), ("memory", 12))),
    (TrialSettings(name="packet", snr=12, frequency_nhz=150),),
    _trials(("sinusoid", 14), ("telescope", 25)),
    _trials(("sinusoid", 14), ("packet", 14)),
)


class TrialStudy(Settings):
    """The verdict, on the ensemble's datasets and on its noise dataset with more put in."""

    realisations: Size = 40
    """Of each."""
    mixtures: tuple[Annotated[tuple[TrialSettings, ...], Field(min_length=1)], ...] = _MIXTURES
    """Lists of trials to add together."""
    backgrounds: tuple[Annotated[float, Field(ge=1e-20, le=1e-11)], ...] = (4e-15, 2e-14)
    """Amplitudes of a Hellings-Downs background, in place of the dataset's own."""
    curves: dict[Literal[*TRIAL_KINDS], str | None] = Field(  # type: ignore[valid-type]
        default={"packet": "sine_gaussian", "sinc": "sinc", "sinusoid": None}, min_length=1
    )
    """Trials whose detected share is found against S/N, each with its template's waveform. So is that of
    `sensitivity.dataset`."""
    snr: Strengths = Field((6, 7, 8), min_length=1)
    """At which the verdict's search is tried on each curve."""
    template_snr: Strengths = (6, 7)
    """The same for the template, near where it finds half."""
    paper_snr: Strengths = (6.5, 8)
    """The same for the paper's model."""
    bursts_from_prior: Size = 100
    """Datasets for the P-P plot of the localised model."""


class EnsembleSettings(Study):
    datasets: Names = ("SINC", "SINE", "BURST", "D1", "D2")
    """Mock datasets, each searched with its own model."""
    noise_dataset: str = "NOISE"
    """The mock without a signal, whose realisations give the false-alarm rate."""
    realisations: Size = 100
    """Of each of these."""
    false_alarm_rate: float = Field(0.05, gt=0, lt=1)
    """The threshold of ln B is set so that noise exceeds it at most this often."""
    sensitivity: Sensitivity = Sensitivity()
    scrambles: ScrambleStudy = ScrambleStudy()
    trials: TrialStudy | None = TrialStudy()
    """null leaves this part out."""


class WhiteMock(MockSettings):
    """The array alone. All but its white noise is drawn from the prior."""

    background: None = None
    signal: None = None
    transients: None = None


class NarrowedModel(ModelSettings):
    """The model from which datasets are drawn, and with which they are searched."""

    priors: dict[str, Range] = Field(default=NARROWED_PRIORS)
    """Of the draw and of the search alike. Giving any replaces all of these."""


class CalibrationSettings(Study):
    realisations: Size = 400
    """Datasets drawn from the prior."""
    mock: WhiteMock = WhiteMock()
    model: NarrowedModel = NarrowedModel()
    significance: float = Field(0.05, gt=0, lt=1)
    """The chance that a correct sampler fails any of the tests."""
