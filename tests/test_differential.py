"""Drawn par files give the residuals and the fit of their own package run by hand, or a refusal by name."""

import re
from pathlib import Path

import by_hand
import numpy as np
import pytest
from par_terms import OWN, SHARED, SHARED_ORBITS, SKIES, TRANSLATED_ORBITS

from agnostic_pta.data.partim import read_par_tim
from agnostic_pta.settings.noise import TimingSettings
from agnostic_pta.support.errors import InputError

pytestmark = pytest.mark.usefixtures("tempo2")

BASE = "PSRJ J0101+1010; F0 211.3 1; F1 -1e-15 1; PEPOCH 55500; POSEPOCH 55500; DM 30 1; EPHEM DE421"
MARKS = {
    "tempo2": "EPHVER 5; CLK TT(BIPM2019); MODE 1",
    "pint": "# PINT_version: 1.1.8; UNITS TDB; CLOCK TT(BIPM2019)",
}
BY_HAND = {"tempo2": by_hand.with_tempo2, "pint": by_hand.with_pint}
OTHER = {"tempo2": "pint", "pint": "tempo2"}
FLAGS = ["", "-j A -j B", "-j A -padd 0.3", "-to -0.2", "-J B"]
N_TOAS = 60
# In s. tempo2 holds a date to 0.3 ns. The packages' Earth and time scales differ by a few ns.
OWN_TOLERANCE, TRANSLATED_TOLERANCE = 1e-9, 1e-8


@pytest.fixture(scope="module")
def timing(timing, tmp_path_factory):
    """With a last line that PINT may drop from a clock file, as the real files have."""
    folder = tmp_path_factory.mktemp("padded")
    for path in Path(timing["clock"]).iterdir():
        (folder / path.name).write_text(f"{path.read_text()}70000 {path.read_text().split()[-1]}\n")
    return timing | {"clock": str(folder)}


def draw(groups, rng):
    text = "; ".join(groups).replace("; ", "\n") + "\n"
    text = re.sub(r"~(\S+)", lambda match: f"{float(match[1]) * rng.uniform(0.8, 1.2):.9g}", text)
    return re.sub(r"\?", lambda _: str(rng.integers(2)), text)


def write_tim(folder, dates):
    """With commands and flags to which the packages give different meanings."""
    lines = [
        f"obs_{i} {(700, 1400, 3100, 900)[i % 4]} {date!s} 1.5 {('pks', 'pks', 'eff')[i % 3]} "
        f"-sys {('even', 'odd')[i % 7 % 2]} {FLAGS[i % 5]}"
        for i, date in enumerate(dates)
    ]
    included = ["FORMAT 1", *lines[10:20], "TIME 0.002", *lines[20:30]]
    top = ["FORMAT 1", "INFO first", "EFAC 2", "EQUAD 1", "TIME 0.001", *lines[:10], "INCLUDE b.tim"]
    (folder / "b.tim").write_text("\n".join([*included, ""]))
    (folder / "a.tim").write_text("\n".join([*top, "INFO rest", *lines[30:], ""]))


def write_pulsar(folder, package, groups, seed, timing):
    """With its TOAs on the pulses. Returns what the package then gives by hand."""
    rng = np.random.default_rng(seed)
    (folder / "a.par").write_text(draw([MARKS[package], BASE, *groups], rng))
    dates = np.sort(rng.uniform(54000, 57000, N_TOAS)).astype(np.longdouble)
    write_tim(folder, dates)
    write_tim(folder, dates - BY_HAND[package](folder, timing)[0] / 86400)
    return BY_HAND[package](folder, timing)


def outside(columns, others):
    """The largest share of a column that the others do not span."""
    columns, others = (x[:, x.any(axis=0)] for x in (columns, others))
    columns, others = (x / np.linalg.norm(x, axis=0) for x in (columns, others))
    return np.linalg.norm(columns - others @ np.linalg.lstsq(others, columns, rcond=1e-9)[0], axis=0).max()


def compare(folder, package, reader, expected, timing):
    residuals, errors, design = expected
    pulsar = read_par_tim(
        folder / "a.par", folder / "a.tim", TimingSettings(**timing | {"reader": reader}), [], None
    )
    is_own = reader == package
    assert np.std(pulsar.residuals - residuals) < (OWN_TOLERANCE if is_own else TRANSLATED_TOLERANCE), reader
    assert pulsar.toaerrs == pytest.approx(errors, rel=1e-5)
    # Each package leaves small terms out of its derivatives, and not the same ones.
    assert max(outside(design, pulsar.Mmat), outside(pulsar.Mmat, design)) < (1e-4 if is_own else 0.05), (
        reader
    )


def check_shared(folder, package, groups, seed, timing):
    expected = write_pulsar(folder, package, groups, seed, timing)
    for reader in (package, OTHER[package]):
        compare(folder, package, reader, expected, timing)


def check_own(folder, package, groups, seed, timing):
    """Returns the other package's refusal, if any."""
    expected = write_pulsar(folder, package, [SKIES["equatorial"], *groups], seed, timing)
    compare(folder, package, package, expected, timing)
    try:
        compare(folder, package, OTHER[package], expected, timing)
    except InputError as error:
        lines = (folder / "a.par").read_text().upper().split("\n")
        named = re.findall(r"a\.par: line (\d+): .*?'s (\w+)", str(error))
        assert named and all(lines[int(number) - 1].startswith(key) for number, key in named)


def orbits(package):
    return SHARED_ORBITS | TRANSLATED_ORBITS[package]


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("package", BY_HAND)
def test_a_draw_of_shared_terms_is_read_alike_by_both(package, seed, timing, tmp_path):
    """Together, the draws hold every term and sky."""
    terms = np.random.default_rng(0).permutation(list(SHARED.values()))[seed::2]
    orbit = orbits(package)[("ell1", {"tempo2": "t2_dd", "pint": "ell1h_stig"}[package])[seed]]
    check_shared(tmp_path, package, [list(SKIES.values())[seed], orbit, *terms], seed, timing)


@pytest.mark.parametrize("package", BY_HAND)
def test_a_draw_of_a_packages_own_terms_reaches_it_whole(package, timing, tmp_path):
    terms = [text for text in OWN[package].values() if "BINARY" not in text]
    check_own(tmp_path, package, np.random.default_rng(1).choice(terms, 6, replace=False), 1, timing)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("package", "name"), [(package, name) for package in BY_HAND for name in SKIES | SHARED | orbits(package)]
)
def test_each_shared_term(package, name, timing, tmp_path):
    groups = [SKIES[name]] if name in SKIES else [SKIES["equatorial"], (SHARED | orbits(package))[name]]
    check_shared(tmp_path, package, groups, 2, timing)


@pytest.mark.slow
@pytest.mark.parametrize(("package", "name"), [(package, name) for package in OWN for name in OWN[package]])
def test_each_term_of_one_package(package, name, timing, tmp_path):
    check_own(tmp_path, package, [OWN[package][name]], 2, timing)
