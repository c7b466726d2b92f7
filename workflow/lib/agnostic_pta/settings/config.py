"""The whole configuration: datasets, each composed of the sections in this package."""

from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from agnostic_pta.settings.base import Settings, Whole
from agnostic_pta.settings.cuts import Cut
from agnostic_pta.settings.efficiency import EfficiencySettings
from agnostic_pta.settings.limits import LimitSettings
from agnostic_pta.settings.mock import InjectionSettings, MockSettings, TrialSettings
from agnostic_pta.settings.model import ModelSettings
from agnostic_pta.settings.noise import NoiseSettings, TimingSettings
from agnostic_pta.settings.releases import ReleaseName
from agnostic_pta.settings.sampler import SamplerSettings
from agnostic_pta.settings.studies import CalibrationSettings, EnsembleSettings
from agnostic_pta.settings.targets import Target
from agnostic_pta.settings.template import TemplateSettings
from agnostic_pta.settings.verdict import VerdictSettings

RESERVED_NAMES = ("calibration", "ensemble", "figures", "logs", "readme.md", "tables")
"""What results/ holds beside the datasets."""
RESERVED_CHARACTERS = "/\\{}<>"
"""In a path, Snakemake reads braces as a wildcard and angle brackets as a variable."""
MAX_NAME_BYTES = 100
OF_EACH_ARRAY = ("noise", "timing", "cuts", "pulsars", "exclude")
"""The keys that say how an array is read and modelled, which joined arrays do not share."""


def folder_name(name: str) -> str:
    """Refuse a name that cannot be one folder in Snakemake's paths."""
    if not name.isprintable() or set(name) & set(RESERVED_CHARACTERS):
        raise ValueError(f"a name cannot hold any of {RESERVED_CHARACTERS} or control characters")
    if name != name.strip() or name.startswith(".") or not 0 < len(name.encode()) <= MAX_NAME_BYTES:
        raise ValueError(f"a name has 1 to {MAX_NAME_BYTES} bytes, no leading dot and no space at its ends")
    return name


def _dataset_name(name: str) -> str:
    if name.lower() in RESERVED_NAMES:
        raise ValueError(f"results/{name} is the workflow's own; choose another name")
    return folder_name(name)


def _path(text: str) -> str:
    if not text or not text.isprintable():
        raise ValueError("a path cannot be empty or hold control characters")
    return text


PathText = Annotated[str, AfterValidator(_path)]


class Analysis(Settings):
    """How a dataset is searched. `defaults` sets these for all datasets."""

    seed: Whole = Field(0, ge=0, lt=2**32)
    """Of the mock data, the samplers and every other random draw. No result depends on the cores."""
    noise: NoiseSettings = NoiseSettings()
    """Each pulsar's noise. Default: the paper's, which has no intrinsic red noise."""
    timing: TimingSettings = TimingSettings()
    """How par and tim files are read."""
    cuts: tuple[Cut, ...] = ()
    """TOAs to leave out of a folder's pulsars, as in `[{mjd: [40000, 53500]}, {backends: "*ASP"}]`."""
    model: ModelSettings = ModelSettings()
    """The paper's model. The verdict shares its cut-offs and its priors of the noise."""
    sampler: SamplerSettings = SamplerSettings()
    """The precision of the verdict and the limits follows its `min_ess`, and their budget `max_sweeps`."""
    verdict: VerdictSettings = VerdictSettings()
    """The search for events."""
    limits: LimitSettings = LimitSettings()
    """The upper limits that go with the verdict."""
    targets: PathText | tuple[Target, ...] = ()
    """Places to search at: a list, the file of a table, or the folder of a verdict with sources."""
    efficiency: EfficiencySettings | None = None
    """Inject sources into the dataset's residuals, and measure how many the verdict finds."""
    paper_model: bool = True
    """Without it, as in `agnostic-pta judge`, a dataset gets its verdict and limits alone: `scrambles`,
    `leave_one_out`, `compare_envelopes` and `template` then do nothing."""
    scrambles: Whole = Field(0, ge=0, le=100_000)
    """How many permutations of the pulsars' positions give the p-value."""
    leave_one_out: Literal["candidates", "always", "never"] = "candidates"
    """When to find the change in ln B without each pulsar. A candidate has ln B > 2."""
    compare_envelopes: tuple[Annotated[str, AfterValidator(folder_name)], ...] = ()
    """Further envelopes to search with, for the table envelopes.tsv."""

    @property
    def has_limits(self) -> bool:
        return self.limits.enabled and self.verdict.enabled

    @model_validator(mode="after")
    def _something_to_do(self) -> Self:
        if not (self.paper_model or self.verdict.enabled):
            raise ValueError("verdict cannot be false for judge, or where paper_model is false")
        if self.efficiency and not self.verdict.enabled:
            raise ValueError("efficiency measures the verdict, so verdict cannot be false")
        if self.targets and not self.verdict.enabled:
            raise ValueError("targets go with the verdict, so verdict cannot be false")
        return self


class Dataset(Analysis):
    """Its pulsars come from exactly one of `mock`, `folder`, `rule_output` and `join`."""

    mock: MockSettings | None = None
    """A simulated array. `{}` is the paper's, with no signal."""
    folder: PathText | None = None
    """A folder of feather files, or of par and tim files."""
    rule_output: PathText | None = None
    """Such a folder that a rule of your own makes."""
    join: tuple[str, ...] | None = Field(None, min_length=2)
    """The names of other datasets, to be searched as one. Each keeps its own noise, timing and cuts."""
    pulsars: tuple[str, ...] | None = Field(None, min_length=1)
    """Use these pulsars only."""
    exclude: tuple[str, ...] = ()
    """Leave these pulsars out."""
    inject: InjectionSettings | None = None
    """A signal to add to a folder's residuals."""
    trials: tuple[TrialSettings, ...] = ()
    """Sources and impostors to add to a folder's residuals."""
    template: TemplateSettings | None = None
    """A template search to run as well."""
    on_request: bool = False
    """Make the dataset only when one of its files is named as a target."""

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if [self.mock, self.folder, self.rule_output, self.join].count(None) != 3:
            raise ValueError("give exactly one of mock, folder and rule_output, or else join")
        if self.join and len(set(self.join)) < len(self.join):
            raise ValueError("join names a dataset twice")
        given = self.model_dump(exclude_defaults=True, exclude={"noise": {"arrays"}})
        if self.join and (theirs := [key for key in OF_EACH_ARRAY if given.get(key)]):
            raise ValueError(f"{theirs[0]} belongs to each of the datasets that are joined")
        if self.mock and self.inject:
            raise ValueError("inject is for a folder; a mock's signal goes in mock.signal")
        if self.mock and self.trials:
            raise ValueError("trials is for a folder; a mock's go in mock.trials")
        if self.mock and self.cuts:
            raise ValueError("cuts are for a folder, so give them to its dataset and not in defaults")
        if self.mock and (self.pulsars or self.exclude):
            raise ValueError("pulsars and exclude are for a folder; a mock has mock.n_pulsars")
        return self


class Config(Settings):
    paper: bool = True
    """Include the paper's datasets, figures and tables."""
    plugins: tuple[PathText, ...] = ()
    """Python files that call register_waveform or register_envelope."""
    defaults: Analysis = Analysis()
    """Values for every dataset that does not give its own."""
    datasets: dict[Annotated[str, AfterValidator(_dataset_name)], Dataset] = Field(default_factory=dict)
    """By name. A name is a folder in results/, and holds no slash, backslash, brace or angle bracket."""
    releases: dict[ReleaseName, PathText] = Field(default_factory=dict)
    """The target of that name: the folder of each public release that you have, of `ng12_wideband`,
    `ppta_dr3` and `epta_dr2`."""
    ensemble: EnsembleSettings = EnsembleSettings()
    """The target of that name: many realisations of mock datasets."""
    calibration: CalibrationSettings = CalibrationSettings()
    """The target of that name: datasets drawn from the prior."""
