"""Several arrays in one search."""

import json
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
import yaml
from dense import DenseArray, dense_process, dense_white
from realistic import DAY, make_pulsar, rows, with_values
from running import command
from scipy.linalg import block_diag
from test_verdict import SOURCE, mock

from agnostic_pta import AgnosticModel, InputError, judge, load_pulsars, save_pulsars
from agnostic_pta.data.join import join_arrays
from agnostic_pta.data.parts import parts_of
from agnostic_pta.data.pulsar import PER_TOA, pack
from agnostic_pta.model.array_io import load_compressed
from agnostic_pta.noise import array_noise, compress
from agnostic_pta.orchestration.configuration import check_config
from agnostic_pta.report.sentences import arrays_line
from agnostic_pta.settings.config import Analysis
from agnostic_pta.verdict.run import make_verdict

DM = {"log10_A": -13.0, "gamma": 2.0}
NOISE = {
    "north": {"red": {"mode": "sampled", "frequencies": 6}, "dm": {"mode": "sampled", "frequencies": 3}},
    "south": {
        "t2equad": "temponest",
        "red": {"mode": "sampled", "frequencies": 3},
        "dm": {"mode": "fixed", "frequencies": 5},
    },
}
CUTOFFS = {"common": 4, "signal": 5}
QUICK = {"sampler": {"min_ess": 100}, "verdict": {"null_trials": 100}}


def observed(name, seed, years):
    pulsar = make_pulsar(name, seed, years, epochs=25)
    pulsar.toas[[0, -1]] = (58000 - 365.25 * years) * DAY, 58000 * DAY
    return with_values(pulsar, drop=["red_noise"])


@cache
def arrays():
    """Two pulsars each, of which one is in both, under two names. South has half the span."""
    north = [observed("B1855+09", 1, 12), observed("J0030+0451", 2, 12)]
    south = [replace(observed("J1857+0943", 3, 6), pos=north[0].pos), observed("J2241-5236", 4, 6)]
    dm = {f"dm_gp_{key}": value for key, value in DM.items()}
    return {"north": north, "south": [with_values(pulsar, **dm) for pulsar in south]}


def one_after_another(*parts):
    per_toa = {name: np.concatenate([getattr(p, name) for p in parts]) for name in PER_TOA if name != "Mmat"}
    return replace(parts[0], **per_toa, Mmat=block_diag(*(part.Mmat for part in parts)))


@pytest.mark.parametrize("background", ["uncorrelated", "hd"])
def test_the_likelihood_equals_the_dense_formula(background):
    (both, northern), (again, southern) = arrays().values()
    model = AgnosticModel(
        join_arrays(arrays()), noise={"arrays": NOISE}, background=background, cutoffs=CUTOFFS
    )
    pulsars = [one_after_another(both, again), northern, southern]
    dense = DenseArray(pulsars, background, common=4, flat=5, signal=5, red=6)

    def in_the_north(pulsar, x):
        spectrum = (x[f"{pulsar.name}_north_dm_gp_{key}"] for key in DM)
        return dense_white(pulsar) + dense_process(pulsar, dense.span, 3, *spectrum, index=2)

    def in_the_south(pulsar):
        return dense_white(pulsar, True) + dense_process(pulsar, dense.span / 2, 5, *DM.values(), index=2)

    rng, differences = np.random.default_rng(0), []
    for _ in range(4):
        x = {name: rng.uniform(*bounds) for name, bounds in model.priors.items()}
        x |= {name: rng.uniform(-14.5, -12.5) for name in x if name.endswith("log10_A")}
        blocks = in_the_north(both, x), in_the_south(again), in_the_north(northern, x), in_the_south(southern)
        dense.white = np.linalg.cholesky(block_diag(*blocks))
        differences.append(model.get_lnlikelihood(x) - dense.ln_likelihood(x))
    assert np.ptp(differences) < 1e-5
    red = [name for name in model.priors if name.endswith("red_noise_gamma")]
    assert red == [f"{pulsar.name}_red_noise_gamma" for pulsar in pulsars]


def test_a_fixed_red_noise_is_sampled_in_a_pulsar_that_another_array_has_too():
    red = {"red_noise_log10_A": -14, "red_noise_gamma": 3}
    south = [with_values(pulsar, **red) for pulsar in arrays()["south"]]
    noise = {"north": {}, "south": NOISE["south"] | {"red": {"mode": "fixed", "frequencies": 3}}}
    model = array_noise(join_arrays(arrays() | {"south": south}), {"arrays": noise})
    assert ["red sampled (6)" in member.terms for member in model.pulsars] == [True, False, False]
    assert ["red fixed" in " ".join(member.terms) for member in model.pulsars] == [False, False, True]
    assert not model.warnings


def test_stored_pulsars_give_back_each_arrays_own(tmp_path):
    north = [replace(p, columns=pack({"be": p.backend_flags}, stoas=p.toas)) for p in arrays()["north"]]
    save_pulsars(join_arrays(arrays() | {"north": north}), tmp_path)
    parts = parts_of(load_pulsars(tmp_path)[0])
    for part, given in zip(parts.values(), (north[0], arrays()["south"][0]), strict=True):
        assert (part.name, part.noisedict, part.flags.keys()) == (
            given.name,
            given.noisedict,
            {*given.flags, "joined_array"},
        )
        assert all(np.array_equal(getattr(part, name), getattr(given, name)) for name in PER_TOA)
    assert hasattr(parts["north"], "stoas") and not hasattr(parts["south"], "stoas")


def halves(pulsars):
    """As if two backends took turns."""
    return {name: [rows(p, slice(first, None, 2)) for p in pulsars] for first, name in enumerate(NOISE)}


def verdict_of(pulsars, **noise):
    settings = Analysis(model={"cutoffs": {"common": 6, "signal": 8}}, noise=noise, **QUICK)
    model = array_noise(pulsars, settings.noise, settings.model.cutoffs)
    return make_verdict(model, settings, with_maps=False, with_correlations=False)


def test_an_array_that_is_split_in_two_gives_the_whole_arrays_bayes_factor():
    pulsars = mock(SOURCE | {"snr": 12}, n_pulsars=8, cadence_days=25)[0]
    whole = verdict_of(pulsars)
    joined = verdict_of(join_arrays(halves(pulsars)), arrays={name: {} for name in NOISE})
    assert whole["ln_source_bayes_factor"] > 20
    assert joined["ln_source_bayes_factor"] == pytest.approx(whole["ln_source_bayes_factor"], abs=1.5)
    [event] = joined.events
    assert (event["kind"], event["arrays_agree"]) == ("source", True)
    assert [own["sees_it"] for own in event["arrays"].values()] == [True, True]
    assert arrays_line(event).startswith("north sees it (size ") and "they agree" in arrays_line(event)


def test_a_clock_error_of_one_array_is_named():
    given = halves(mock(n_pulsars=8, cadence_days=25)[0])
    given["south"] = [
        replace(p, residuals=p.residuals + 1.2e-6 * np.exp(-0.5 * ((p.toas / DAY - 55000) / 80) ** 2))
        for p in given["south"]
    ]
    arrays = {name: {"pulsars": pulsars} for name, pulsars in given.items()}
    verdict = judge(arrays, cutoffs={"common": 6, "signal": 8}, progress=False, **QUICK)
    [event] = verdict.events
    assert verdict.reason.startswith("Noise, not a source: the array south has a transient near MJD")
    assert event["mjd"] == pytest.approx(55000, abs=80), "within the bump's width"
    assert (event["hypothesis"], event["arrays_agree"]) == ("instrument's clock", False)
    assert [own["sees_it"] for own in event["arrays"].values()] == [False, True]


def test_the_same_toas_under_another_timing_model_are_refused():
    pulsar = arrays()["north"][0]
    again = replace(pulsar, name="J1857+0943", residuals=pulsar.residuals + 1e-15 * (pulsar.toas - 5e9))
    again = replace(again, freqs=np.full(len(pulsar.toas), 1400.0))
    north = [replace(pulsar, freqs=again.freqs)]
    with pytest.raises(
        InputError, match=rf"J1857\+0943: {len(pulsar.toas)} of its TOAs in south are in north"
    ):
        join_arrays({"north": north, "south": [again]})


def test_what_the_arrays_may_not_share_is_a_warning():
    def read(pulsar, telescope, **reading):
        columns = pack({}, telescope=np.full(len(pulsar.toas), telescope))
        return replace(pulsar, columns=columns, metadata={"reading": reading})

    def warnings(north, south):
        other_noise = np.random.default_rng(0).permutation(north.residuals)
        joined = join_arrays({"north": [north], "south": [replace(south, residuals=other_noise)]})
        return "\n".join(array_noise(joined, {"arrays": {"north": {}, "south": {}}}).warnings)

    pulsar = arrays()["north"][0]
    usual = read(pulsar, "gbt", ephemeris="DE440", clock="TT(BIPM2019)")
    assert not warnings(usual, read(pulsar, "pks", ephemeris="DE440S", clock="TT(BIPM2019)"))
    said = warnings(usual, read(pulsar, "gbt", ephemeris="DE436", clock="TT(TAI)"))
    assert "different ephemerides (DE440 in north; DE436 in south)" in said
    assert "different clocks (TT(BIPM2019) in north; TT(TAI) in south)" in said
    assert "B1855+09: north and south time it at one telescope" in said


def test_one_name_at_two_positions_is_refused():
    north = arrays()["north"]
    with pytest.raises(InputError, match="but another position"):
        join_arrays({"north": north, "south": [replace(north[0], pos=north[1].pos)]})


def test_joined_pulsars_need_the_noise_of_each_array():
    with pytest.raises(InputError, match="names none, but the pulsars are of the joined arrays north, south"):
        compress(join_arrays(arrays()), "standard")
    with pytest.raises(InputError, match="names north, south, but the pulsars are not of joined arrays"):
        compress(arrays()["north"], {"arrays": NOISE})


@pytest.mark.parametrize(
    ("entry", "message"),
    [
        ({"join": ["A", "C"]}, "both.join: C is no dataset"),
        ({"join": ["A", "both"]}, "both is joined itself"),
        ({"join": ["A", "A"]}, "names a dataset twice"),
        ({"join": ["A", "B"], "noise": "standard"}, "noise belongs to each of the datasets"),
        ({"join": ["A", "B"], "exclude": ["J0030+0451"]}, "exclude belongs to each of the datasets"),
    ],
)
def test_a_bad_join_is_refused(entry, message):
    datasets = {"A": {"mock": {}}, "B": {"mock": {}}, "both": entry}
    with pytest.raises(InputError, match=message):
        check_config({"paper": False, "defaults": {"noise": "standard"}, "datasets": datasets})


def test_the_command_joins_the_datasets_of_a_configuration(tmp_path):
    datasets = {"both": {"join": [*NOISE], "model": {"cutoffs": CUTOFFS}}}
    for name, pulsars in arrays().items():
        save_pulsars(pulsars, tmp_path / name)
        datasets[name] = {"folder": name, "noise": NOISE[name]}
    (tmp_path / "mine.yaml").write_text(yaml.safe_dump({"datasets": datasets}))
    assert (
        "south: EFAC (2) + TempoNest EQUAD (2)"
        in command(tmp_path, "check", "both", "--config", "mine.yaml").ends()
    )

    settings = Analysis(noise={"arrays": NOISE}, model={"cutoffs": CUTOFFS})
    expected = compress(join_arrays(arrays()), settings.noise, settings.model.cutoffs)
    stored = load_compressed(tmp_path / "results/both/compressed.npz")
    for ours, theirs in zip(stored.pulsars, expected.pulsars, strict=True):
        assert ours.processes == theirs.processes and np.allclose(ours.gram, theirs.gram, rtol=1e-6)
    notes = json.loads((tmp_path / "results/both/check/check.json").read_text())["notes"]
    assert "The joined arrays: the clock of north and south is not known, so it was not compared." in notes
    assert not (tmp_path / "results/north/compressed.npz").exists()
