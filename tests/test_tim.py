"""The tim reader: every line is accounted for, and commands mean what they do to tempo2."""

import math
from decimal import Decimal

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from agnostic_pta.data.tim import read_tim
from agnostic_pta.support.errors import InputError

NAMES = st.sampled_from(
    ["a.ar", "search_1", "END.ar", "time", "jump7", "INCLUDEd", "mode-x", "c03", "12", "é"]
)
FLAGS = st.lists(
    st.tuples(st.sampled_from(["f", "j", "be"]), st.sampled_from(["A", "-1.5", "x-y", ""])), max_size=4
)
TOA = st.tuples(st.just("toa"), NAMES, st.integers(0, 10**17), FLAGS, st.sampled_from([0, 1, -1]))
COMMAND = st.one_of(
    st.tuples(st.sampled_from(["TIME", "EFAC", "EQUAD"]), st.sampled_from([0.5, 2.0])),
    st.tuples(st.sampled_from(["SKIP", "NOSKIP", "END", "MODE 1", "", "# x", "C a 1400 55000.1 1 ao"])),
)
FILE = st.recursive(
    st.lists(TOA | COMMAND, max_size=8),
    lambda inner: st.lists(TOA | COMMAND | st.tuples(st.just("INCLUDE"), inner), max_size=8),
    max_leaves=4,
)


def write(path, items, style, expected):
    """Write a file, adding the TOAs that it means to `expected`. Gives the number of lines that get read."""
    indent, gap, ending, encoding = style
    lines, included, time, efac, equad, skipping, ended = ["FORMAT 1"], 0, 0, 1, 0, False, False
    for number, (kind, *rest) in enumerate(items):
        live = not (skipping or ended)
        if kind == "toa":
            name, fraction, flags, leap = rest
            date, flags = f"55000.{fraction:018d}", [*[("addsat", f"{leap:+d}")] * abs(leap), *flags]
            words = [name, "1400", date, "1.5", "ao", *(f"-{key}{gap}{value}" for key, value in flags)]
            lines.append(indent + gap.join(words))
            if live:
                expected.append(
                    (name, Decimal(date) * 86400 + leap + time, math.hypot(1.5, equad) * efac, flags)
                )
        elif kind == "INCLUDE":
            child = path.with_name(f"{path.stem}_{number}.tim")
            included += live * write(child, rest[0], style, expected if live else [])
            lines.append(f"{indent}INCLUDE {child.name}")
        else:
            lines.append(gap.join([kind, *map(str, rest)]))
            time += Decimal(rest[0]) if live and kind == "TIME" else 0
            efac, equad = (
                rest[0] if live and kind == key else x for key, x in [("EFAC", efac), ("EQUAD", equad)]
            )
            ended = ended or (live and kind == "END")
            skipping = kind == "SKIP" or (skipping and kind != "NOSKIP")
    path.write_bytes(ending.join([*lines, ""]).encode(encoding))
    return len(lines) + included


STYLES = [("", " ", "\n", "utf-8"), ("  ", "\t", "\r\n", "utf-8-sig"), (" ", "   ", "\r", "utf-16")]


@settings(max_examples=150, derandomize=True, deadline=None, database=None)
@given(FILE, st.sampled_from(STYLES))
def test_any_tree_of_files_gives_the_toas_that_it_means(tmp_path_factory, items, style):
    path, expected = tmp_path_factory.getbasetemp() / "tree.tim", []
    n_lines = write(path, [("toa", "first", 0, [], 0), *items], style, expected)
    tim = read_tim(path)
    assert tim.lines.total() == n_lines and tim.lines["toas"] == len(expected) and not tim.lines["ignored"]
    for toa, (name, seconds, error, flags) in zip(tim.toas, expected, strict=True):
        assert (toa.name, toa.flags) == (name, flags) and toa.error_us == pytest.approx(error)
        assert abs(toa.mjd * 86400 - seconds) < 1e-12


def test_tempos_fixed_columns_are_read(tmp_path):
    princeton = f"3{'':14}{1410.0:9.3f}{'55000.1234567890123':20}{2.5:9.2f}"
    parkes = f" {'name':24}{1410.0:9.3f}{'55000.1234567890123':>21}{0.25:8.2f}{2.5:8.2f}{'':8}7"
    (tmp_path / "a.tim").write_text(f"{princeton}\n{parkes}\n")
    one, other = read_tim(tmp_path / "a.tim").toas
    assert {(toa.mhz, toa.mjd, toa.error_us) for toa in (one, other)} == {
        (1410, Decimal("55000.1234567890123"), 2.5)
    }
    assert (one.site, other.site, other.total("padd")) == ("3", "7", 0.25)


def test_every_bad_line_is_named_and_stray_text_is_reported(tmp_path):
    good = ["FORMAT 1", "a 1400 55000.123456 1 ao", "-padd 0.2", "Crab 1400 55000.123456 1 ao"]
    bad = ["a 1400 55000,123456 1 ao", "a 1400 55000.123456 1", "a 1400 55000.1 0 ao", "TIME soon"]
    bad += ["a 1400 55000.1 1 ao -addsat x", "INCLUDE absent.tim", "INCLUDE a.tim"]
    (tmp_path / "a.tim").write_text("\n".join(good + bad))
    with pytest.raises(InputError) as caught:
        read_tim(tmp_path / "a.tim")
    assert [line.split(": ")[1] for line in str(caught.value).split("\n")] == [
        f"line {n}" for n in range(5, 12)
    ]
    (tmp_path / "a.tim").write_text("\n".join(good))
    stray, commented = read_tim(tmp_path / "a.tim").notes()
    assert "IGNORED" in stray and "line 3" in stray and "starts with C" in commented
    assert len(read_tim(tmp_path / "a.tim", c_is_comment=False).toas) == 2
