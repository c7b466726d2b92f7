"""Leaving TOAs out, against pulsars that never had them."""

from dataclasses import replace

import numpy as np
import pytest
from realistic import BACKENDS, make_array

from agnostic_pta import InputError, load_pulsars, save_pulsars
from agnostic_pta.core.physics import DAY
from agnostic_pta.data.cuts import apply_cuts
from agnostic_pta.data.pulsar import PER_TOA, pack
from agnostic_pta.noise import array_noise, compress
from agnostic_pta.settings.config import Analysis
from agnostic_pta.settings.parse import parse

NOISE = Analysis(noise="nanograv15").noise


def flagged():
    return [
        replace(pulsar, columns=pack({"chan": np.arange(len(pulsar.toas)) % 12})) for pulsar in make_array()
    ]


def cut(pulsars, *cuts):
    return apply_cuts(pulsars, parse(Analysis, {"cuts": cuts}).cuts)


@pytest.mark.parametrize(
    ("cuts", "is_named"),
    [
        ([{"mjd": [57500, 57800]}], lambda p: abs(p.toas / DAY - 57650) <= 150),
        ([{"backends": "WSRT*"}], lambda p: p.backend_flags == BACKENDS[1]),
        ([{"flags": {"-chan": [3, "1?"]}}], lambda p: np.isin(np.arange(len(p.toas)) % 12, [3, 10, 11])),
        (
            [{"pulsars": "J200+02", "frequency_mhz": [0, 900], "backends": BACKENDS[0]}, {"mjd": [0, 54000]}],
            lambda p: (
                (p.name == "J200+02") & (p.freqs <= 900) & (p.backend_flags == BACKENDS[0])
                | (p.toas <= 54000 * DAY)
            ),
        ),
    ],
    ids=["dates", "backend", "flag", "two, one of several conditions"],
)
def test_a_cut_gives_the_likelihood_of_data_without_those_toas(cuts, is_named):
    pulsars = flagged()
    by_hand = [replace(p, **{key: getattr(p, key)[~is_named(p)] for key in PER_TOA}) for p in pulsars]
    found = cut(pulsars, *cuts)
    assert sum(len(p.toas) for p in found) < sum(len(p.toas) for p in pulsars)
    for ours, theirs in zip(compress(found, NOISE).pulsars, compress(by_hand, NOISE).pulsars, strict=True):
        scale = np.sqrt(theirs.gram.diagonal())
        assert (ours.gram - theirs.gram) / np.outer(scale, scale) == pytest.approx(0, abs=1e-6)
    assert np.array_equal(found[1].flags["chan"], pulsars[1].flags["chan"][~is_named(pulsars[1])])


def test_the_values_of_a_cut_backend_raise_no_warning_and_the_check_has_a_note(tmp_path):
    save_pulsars(cut(flagged(), {"backends": BACKENDS[0]}), tmp_path)
    model = array_noise(load_pulsars(tmp_path), NOISE)
    assert not model.warnings and model.pulsars[0].pulsar.Mmat.shape[1] == 6, "its JUMP goes too"
    assert any(note.startswith("J100+01: the cuts leave out") for note in model.notes)


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"backends": [BACKENDS[0], "WSRT"]}, "cuts.0: the data have no backend WSRT"),
        ({"pulsars": "J100", "mjd": [0, 55000]}, "the data have no pulsar J100"),
        ({"flags": {"fe": "*"}}, r"the data have no flag -fe \*"),
        ({"mjd": [2005, 2010]}, "no TOA meets all"),
        ({"mjd": [0, 57990], "frequency_mhz": [900, 400]}, "lower bound"),
        ({"pulsars": "J300+03", "mjd": [0, 60000]}, r"J300\+03: the cuts leave it no TOA"),
        ({"pulsars": "J300+03"}, "for whole pulsars there is exclude"),
    ],
)
def test_a_cut_that_cannot_be_meant_is_refused(given, message):
    with pytest.raises(InputError, match=message):
        cut(flagged(), given)
