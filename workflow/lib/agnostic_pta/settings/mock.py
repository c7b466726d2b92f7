"""Settings of mock arrays and of injected signals. The defaults are the paper's."""

from math import pi
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from agnostic_pta.settings.base import WHOLE, Range, Settings, Whole
from agnostic_pta.settings.model import Count

MIN_TOAS, MAX_TOAS = 10, 100_000
DAYS_PER_YEAR = 365.25


class InjectionSettings(Settings):
    """A source. Give its strength once: as `amplitude`, `log10_A` or `snr`."""

    waveform: str
    """sinc, sinusoid, burst, sine_gaussian, memory, binary, evolving_binary, eccentric_binary,
    circular_binary, or your own."""
    amplitude: float | None = Field(None, gt=0, le=1e-3)
    """In s; a strain for memory and the binaries."""
    log10_A: float | None = Field(None, ge=-30, le=-3)
    """The amplitude's logarithm."""
    snr: float | None = Field(None, gt=0, le=1e4)
    """Optimal signal-to-noise ratio in the whole array."""
    cos_theta: float = Field(0.5, ge=-1, le=1)
    """sin(declination)."""
    phi: float = Field(4.5, ge=0, le=2 * pi)
    """Right ascension, in radians."""
    psi: float = 0.0
    """The paper's ψ, twice the usual polarisation angle. The binaries of PTAs take the usual one."""
    parameters: dict[str, float] = Field(default_factory=dict)
    """The waveform's own, in s and Hz. One that is left out is at the middle of its default prior."""
    pulsar_terms: bool = False
    """Add the wave as it passed each pulsar. Otherwise there is only the Earth term."""
    distances_kpc: dict[str, Annotated[float, Field(gt=0, le=1000)]] = Field(default_factory=dict)
    """For the pulsar terms, by pulsar. Default: the distance that it came with, or else 1."""

    @model_validator(mode="after")
    def _one_strength(self) -> Self:
        if self.distances_kpc and not self.pulsar_terms:
            raise ValueError("distances_kpc needs pulsar_terms: true")
        if [self.amplitude, self.log10_A, self.snr].count(None) != 2:
            raise ValueError("give exactly one of amplitude, log10_A and snr")
        return self


TRIAL_KINDS = {
    **dict.fromkeys(("cusp", "sinc", "sinusoid", "packet", "memory", "binary"), "source"),
    **dict.fromkeys(("evolving_binary", "eccentric_binary"), "source"),
    "clock": "clock",
    "planet": "ephemeris",
    **dict.fromkeys(("telescope", "mixed", "tone"), "noise"),
    "dip": "transient",
}
"""What a verdict should call each trial signal."""


class TrialSettings(Settings):
    """A source or an impostor. What is not given is drawn from the dataset's seed."""

    name: Literal[*TRIAL_KINDS]  # type: ignore[valid-type]
    """Which source or impostor."""
    snr: float = Field(gt=0, le=1e4)
    """Optimal signal-to-noise ratio in the whole array."""
    mjd: float | None = Field(None, ge=40000, le=100_000)
    """Its moment. Default: in the middle half of the span."""
    frequency_nhz: float | None = Field(None, gt=0, le=1e4)
    """Of a trial that has one."""
    cos_theta: float | None = Field(None, ge=-1, le=1)
    """sin(declination)."""
    phi: float | None = Field(None, ge=0, le=2 * pi)
    """With `cos_theta`, the direction of a source or of the planet's dipole."""
    chirp_mass: float | None = Field(None, ge=1e5, le=1e11)
    """Of an evolving binary, in suns. Default: log-uniform from 1e8 to 3e9."""
    eccentricity: float | None = Field(None, ge=0, le=0.99)
    """Of an eccentric binary. Default: uniform from 0.3 to 0.8."""

    @model_validator(mode="after")
    def _keys_of_its_own(self) -> Self:
        for key, name in (("chirp_mass", "evolving_binary"), ("eccentricity", "eccentric_binary")):
            if getattr(self, key) is not None and self.name != name:
                raise ValueError(f"{key} is for the trial {name}")
        return self


class BackgroundSettings(Settings):
    """A power-law process with one spectrum in all pulsars."""

    amplitude: float = Field(4e-15, ge=1e-20, le=1e-11)
    """Characteristic strain at 1/yr."""
    gamma: float = Field(13 / 3, ge=0, le=7)
    """Spectral index."""
    correlation: Literal["uncorrelated", "hd"] = "uncorrelated"
    """Between pulsars; `hd` is Hellings-Downs."""
    frequencies: Count = 20
    """It has power at 1/T, 2/T and so on, up to this multiple."""


class TransientSettings(Settings):
    """Sine-Gaussian noise in some pulsars. From a range, each pulsar draws its own value, uniformly."""

    pulsars: tuple[Annotated[int, Field(ge=0), WHOLE], ...] = Field(min_length=1)
    """Their numbers, counted from 0."""
    log10_A: float | Range = -6.2
    """Of the amplitude in s."""
    log10_f: float | Range = -7.4
    """Of the frequency in Hz."""
    phase: float | Range = 3.0
    """In radians."""
    width: float | Range = 3e7
    """In s."""
    t0: float | Range = 4.75e9
    """In s, on the scale of the TOAs."""

    @model_validator(mode="after")
    def _possible(self) -> Self:
        if len(set(self.pulsars)) < len(self.pulsars):
            raise ValueError("pulsars names a pulsar twice")
        for name, (low, high) in {"width": (1, 1e12), "log10_A": (-30, -3), "log10_f": (-12, -3)}.items():
            value = getattr(self, name)
            if not all(low <= end <= high for end in (value if isinstance(value, tuple) else (value,))):
                raise ValueError(f"{name} must lie between {low:g} and {high:g}")
        return self


class MockSettings(Settings):
    """Isotropic pulsars with white noise and a quadratic timing model."""

    n_pulsars: Whole = Field(20, ge=3, le=500)
    """How many pulsars."""
    years: float = Field(10, ge=1, le=60)
    """The span."""
    cadence_days: float = Field(15, gt=0)
    """Time between a pulsar's TOAs."""
    start_mjd: float = Field(53000, ge=40000, le=70000)
    """The first TOA."""
    toa_error: float = Field(5e-7, ge=1e-9, le=1e-4)
    """In s."""
    error_scatter: float = Field(0, ge=0, le=0.5)
    """Scatter of log10 of the errors, between pulsars and again between each one's TOAs."""
    cadence_jitter: float = Field(0, ge=0, le=1)
    """Each TOA is late by a random part of this fraction of the cadence."""
    late_start: float = Field(0, ge=0, le=0.9)
    """Each pulsar but the first misses a random part of this fraction of the span."""
    background: BackgroundSettings | None = BackgroundSettings()
    """null leaves it out."""
    signal: InjectionSettings | None = None
    """A source to add."""
    transients: TransientSettings | None = None
    """Noise to add to single pulsars."""
    trials: tuple[TrialSettings, ...] = ()
    """Sources and impostors to add."""

    @property
    def n_toas(self) -> int:
        """Of a pulsar that is observed from the start."""
        return int(self.years * DAYS_PER_YEAR / self.cadence_days) + 1

    @model_validator(mode="after")
    def _possible(self) -> Self:
        if self.n_toas * (1 - self.late_start) < MIN_TOAS or self.n_toas > MAX_TOAS:
            raise ValueError(
                f"years, cadence_days and late_start must give each pulsar {MIN_TOAS} to {MAX_TOAS} TOAs"
            )
        if self.transients and max(self.transients.pulsars) >= self.n_pulsars:
            raise ValueError(f"transients.pulsars must be below n_pulsars, which is {self.n_pulsars}")
        return self
