"""A result file that is damaged is named, and never loads as a smaller result."""

import re
import shutil
from pathlib import Path

import pytest

from agnostic_pta import InputError, load_result, load_verdict
from agnostic_pta.report.tables import read_rows
from agnostic_pta.results import outputs
from agnostic_pta.results.limits import read_limits

STORED = Path(__file__).parent / "stored"
READ_WITH_A_SEARCH = (outputs.SUMMARY, outputs.POSTERIOR, outputs.NULL_POSTERIOR, *outputs.PRODUCT_FILES)


def cut_in_a_row(content):
    return content[: len(content) // 2].rstrip(b"\n")


def cut_after_a_row(content):
    return b"".join(content.splitlines(keepends=True)[:4])


def with_a_wrong_digit(content):
    return content.replace(b"e-1", b"e-2", 1)


def with_a_cell_lost(content):
    return content[::-1].replace(b"\t", b"", 1)[::-1]


def damaged_copy(tmp_path, sample, name, damage):
    """The copy, and a context that expects the file to be named."""
    folder = shutil.copytree(STORED / sample, tmp_path / "copy")
    (folder / name).write_bytes(damage((folder / name).read_bytes()))
    return folder, pytest.raises(InputError, match=re.escape(f"{folder / name}: "))


@pytest.mark.filterwarnings("ignore:File may have been truncated")
@pytest.mark.parametrize(
    ("name", "damage"),
    [
        *((name, damage) for name in READ_WITH_A_SEARCH for damage in (cut_in_a_row, lambda _: b"")),
        *((f"{name}.tsv", cut_after_a_row) for name in ("upper_limits", "upper_limits_sky", "spectrum")),
        ("waveform.tsv", with_a_cell_lost),
    ],
)
def test_a_damaged_file_of_a_search_without_a_ledger(tmp_path, name, damage):
    folder, is_named = damaged_copy(tmp_path, "0.2/search", f"agnostic/{name}", damage)
    with is_named:
        _ = load_result(folder).products


@pytest.mark.parametrize("damage", [cut_in_a_row, cut_after_a_row, with_a_wrong_digit])
def test_a_table_that_is_not_as_its_ledger_says(tmp_path, damage):
    folder, is_named = damaged_copy(tmp_path, "0.3/judged", "limits/upper_limits.tsv", damage)
    with is_named:
        read_limits(folder)


def test_a_damaged_or_missing_table_of_a_verdict(tmp_path):
    folder, is_named = damaged_copy(tmp_path, "0.2/verdict", "events/event1_weights.tsv", cut_in_a_row)
    with is_named:
        load_verdict(folder)
    (folder / "events/event1_weights.tsv").unlink()
    with pytest.raises(InputError, match=r"event1_weights\.tsv: .*missing"):
        load_verdict(folder)


def test_a_damaged_table_of_the_page(tmp_path):
    folder, is_named = damaged_copy(tmp_path, "0.2/search", outputs.CHECK_TABLE, cut_in_a_row)
    with is_named:
        read_rows(folder / outputs.CHECK_TABLE)
