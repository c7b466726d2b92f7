"""Settings of the noise model, and of reading par and tim files. The defaults are the paper's model."""

import os
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, Field, PlainSerializer, WithJsonSchema, model_validator

from agnostic_pta.settings.base import Range, Settings
from agnostic_pta.settings.model import Count

PRESET_FOLDER = Path(__file__).parents[1] / "noise" / "presets"
DEFAULT_CUTOFF = 20
FIT_PRESET = "standard"
"""Gives its red and DM noise to a fit that was asked for with no other model."""

EPHEMERIS_NAME = r"^(DE|de|INPOP|inpop)\d{2,3}[A-Za-z]?$"

EquadConvention = Literal["tempo2", "temponest"]
Period = Annotated[str, Field(pattern=r"^[1-9]\d* ?d$")]


def preset_names() -> list[str]:
    return sorted(path.stem for path in PRESET_FOLDER.glob("*.yaml"))


def _is_from_enterprise(given: Any) -> bool:
    """A PTA, signals, a pulsar's collection of them or a list of those; or a function that makes one."""
    if isinstance(given, list | tuple):
        return bool(given) and all(hasattr(item, "psrname") for item in given)
    return callable(given) or hasattr(given, "pulsarmodels") or hasattr(given, "psrname")


def _name_or_signals(given: Any) -> Any:
    if not (given is None or isinstance(given, str) or _is_from_enterprise(given)):
        raise ValueError("give a registered name, an enterprise PTA or a signal collection")
    return given


def _model_name(given: Any) -> str:
    return given if isinstance(given, str) else "an enterprise model, given from Python"


def _plain_values(values: dict[str, Any]) -> dict[str, Any]:
    return {key: value.tolist() if hasattr(value, "tolist") else value for key, value in values.items()}


EnterpriseModel = Annotated[
    Any,
    AfterValidator(_name_or_signals),
    PlainSerializer(_model_name, when_used="json-unless-none"),
    WithJsonSchema({"type": ["string", "null"]}),
]


_BY_NAME = {"anyOf": [{"type": "object"}, {"type": "null"}]}


class ProcessSettings(Settings):
    """A power-law process of each pulsar. What is not given is the preset's, or else the default."""

    mode: Literal["sampled", "fixed", "absent"] | None = None
    """`fixed` takes log10_A and γ from the noise dictionary. Default: absent."""
    frequencies: Count | Literal["stored"] | Period | None = None
    """A number; a shortest period in days, as `60d`; or `stored`, for the dictionary's. Default: 30."""
    pulsar_frequencies: dict[str, Count | Literal[0]] | None = None
    """Exceptions to `frequencies`, by pulsar. With 0, that pulsar does not have the process."""
    span: Literal["array", "pulsar"] | None = None
    """Whose span sets the frequencies. Default: the array's."""
    index: float | None = Field(None, ge=-10, le=10)
    """The delay goes as (1400 MHz / radio frequency)^index. Default: 0 for red, 2 for dm, 4 for chromatic."""
    normalisation: Literal["enterprise", "temponest"] | None = None
    """Whose definition of the amplitude A. They differ only for `dm`. Default: enterprise's."""
    stored_as: tuple[str, ...] | None = None
    """Names NAME under which the dictionary may hold `{pulsar}_NAME_log10_A` and `{pulsar}_NAME_gamma`."""
    log10_A_prior: Range | None = None
    """Default: -20 to -11."""
    gamma_prior: Range | None = None
    """Default: 0 to 7."""


class NoiseModel(Settings):
    """What a preset file holds."""

    equad: EquadConvention | None = None
    """What a bare `log10_equad` means: EFAC scales a tempo2 EQUAD, and not a temponest one. No default."""
    t2equad: EquadConvention | None = None
    """What `log10_t2equad` means, for releases that mislabel it. Default: tempo2."""
    red: ProcessSettings = ProcessSettings()
    dm: ProcessSettings = ProcessSettings()
    chromatic: ProcessSettings = ProcessSettings()
    dips: bool | None = None
    """Subtract the exponential dips that the dictionary describes. Default: no."""
    wideband: bool | None = None
    """Let wideband DM measurements constrain DMX. Default: yes, unless `model` has a timing model."""
    ephemeris: str | None = Field(None, pattern=EPHEMERIS_NAME)
    """The ephemeris that the noise values were fitted with, by name: the default of `timing.ephemeris`."""
    common_frequencies: Count | None = None
    """Cut-off of the common process, unless the model's cut-offs give one."""
    model: EnterpriseModel = None
    """Enterprise signals to add: a name from `register_noise_model`; in Python, a PTA or a collection too."""
    fit: Literal["never", "missing", "misfit", "always"] | None = None
    """Whose noise to fit. Default: `missing`, pulsars with no EFAC. `misfit` adds those with a bad χ²."""


class NoiseSettings(NoiseModel):
    """A preset, a dictionary, and changes to the preset. A bare name or path stands for either of the two."""

    preset: str | None = Field(None, min_length=1)
    """The name of one, such as nanograv15 or ppta_dr3, or the path of a file like them."""
    dictionary: str | None = Field(None, min_length=1)
    """A file of noise values, or a folder with one for each pulsar. Replaces those inside the data files."""
    values: Annotated[dict[str, Any], AfterValidator(_plain_values)] | None = None
    """Noise values under their full names. They win over all others."""
    arrays: Annotated[dict[str, "NoiseSettings"] | None, WithJsonSchema(_BY_NAME)] = None
    """For pulsars of joined arrays, these same settings for each array by name. `join` fills it in."""

    @model_validator(mode="after")
    def _arrays_alone(self) -> Self:
        if self.arrays is not None and self.model_dump(exclude_defaults=True).keys() - {"arrays"}:
            raise ValueError("each of the joined arrays has its own noise, so no other key goes with arrays")
        return self

    @model_validator(mode="before")
    @classmethod
    def _from_names(cls, given: Any) -> Any:
        parts = [given] if isinstance(given, str | os.PathLike) or _is_from_enterprise(given) else given
        if not isinstance(parts, list | tuple):
            return given
        fields: dict[str, Any] = {}
        for part in parts:
            if isinstance(part, str | os.PathLike):
                part = os.fspath(part)
                is_preset = part in preset_names() or part.lower().endswith((".yaml", ".yml"))
                key = "preset" if is_preset else "dictionary"
            elif isinstance(part, Mapping) or _is_from_enterprise(part):
                key = "values" if isinstance(part, Mapping) else "model"
            else:
                raise ValueError("a list must hold the name of a preset and the path of a dictionary")
            if key in fields:
                both = f"{fields[key]!s:.200} and {part!s:.200} are both a {key}"
                raise ValueError(f"{both}; give one, or give each array a dataset and `join` those")
            fields[key] = part
        return fields


_PROCESS_DEFAULTS = {
    "mode": "absent",
    "frequencies": 30,
    "pulsar_frequencies": {},
    "span": "array",
    "normalisation": "enterprise",
    "log10_A_prior": (-20.0, -11.0),
    "gamma_prior": (0.0, 7.0),
}
DEFAULT_MODEL = NoiseModel.model_validate(
    {
        "t2equad": "tempo2",
        "red": _PROCESS_DEFAULTS | {"index": 0, "stored_as": ("red_noise", "rn")},
        "dm": _PROCESS_DEFAULTS | {"index": 2, "stored_as": ("dm_gp",)},
        "chromatic": _PROCESS_DEFAULTS | {"index": 4, "stored_as": ("chrom_gp", "cn_4.0_gp")},
        "dips": False,
        "fit": "missing",
        "common_frequencies": DEFAULT_CUTOFF,
    }
)


class TimingSettings(Settings):
    """How par and tim files are read. tempo2 needs no network, nor does PINT with `clock` and `ephemeris`."""

    reader: Literal["auto", "tempo2", "pint"] = "auto"
    """With `auto`, a par file that tempo2 wrote goes to tempo2 if it is there, and any other to PINT."""
    clock: str | None = None
    """A folder of clock files, such as a copy of the IPTA's repository. A release's own files come first."""
    ephemeris: str | None = None
    """A name such as `DE440`, or a file such as `de440.bsp`, in place of the par files' and the preset's."""
    units: Literal["TDB", "TCB"] | None = None
    """Time scale of the par files that have no UNITS line."""
    marginalise: bool = False
    """Marginalise F0, F1 and the DM terms where a par file leaves them unfitted."""
    version: str | None = Field(None, min_length=1)
    """Which of a release's versions to use: the name of its folder, or else some text in its files' paths."""

    @property
    def ephemeris_file(self) -> str | None:
        """`ephemeris`, unless that is a name."""
        return None if re.match(EPHEMERIS_NAME, self.ephemeris or "", re.IGNORECASE) else self.ephemeris
