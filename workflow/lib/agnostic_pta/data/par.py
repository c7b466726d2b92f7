"""The text of a par file: its pulsar's name, and the time units that PINT would otherwise guess."""

from pathlib import Path

from agnostic_pta.data.text import read_text
from agnostic_pta.settings.noise import TimingSettings
from agnostic_pta.support.errors import InputError

# tempo2 assumes these and does not write them; PINT assumes otherwise.
TEMPO2_DEFAULTS = {
    ("NE_SW", "NE1AU", "SOLARN0"): "4",
    ("PLANET_SHAPIRO",): "Y",
    ("CORRECT_TROPOSPHERE",): "Y",
}


def read_name(path: Path) -> str:
    entries = first_values(read_text(path))
    name = next((entries[key] for key in ("PSR", "PSRJ", "PSRB") if key in entries), None)
    if name is None:
        raise InputError(f"{path}: not a par file: it has no PSR or PSRJ line")
    return name


def for_pint(path: Path, timing: TimingSettings) -> tuple[str, bool]:
    """The file's text with what it leaves unsaid spelled out, and whether its units are TCB."""
    text = read_text(path)
    entries = first_values(text)
    label = f"{path}: pulsar {read_name(path)}"
    from_tempo2 = entries.get("EPHVER") == "5"
    units = entries.get("UNITS", timing.units or "").upper().replace("SI", "TCB")
    if not units:
        likely = "TCB, as it has tempo2's EPHVER 5" if from_tempo2 else "TDB if tempo or PINT wrote it"
        raise InputError(
            f"{label}: its time units are in doubt, as it has no UNITS line. They are probably {likely}. "
            "Add UNITS TCB or UNITS TDB to the file, or set timing.units"
        )
    if units not in ("TCB", "TDB"):
        raise InputError(f"{label}: its time units are in doubt: UNITS is {units}, not TDB or TCB")
    lines = [line for line in text.split("\n") if line.upper().split()[:1] != ["UNITS"]] + [f"UNITS {units}"]
    if from_tempo2 or units == "TCB":
        lines += [
            f"{keys[0]} {value}" for keys, value in TEMPO2_DEFAULTS.items() if not entries.keys() & keys
        ]
    return "\n".join(lines) + "\n", units == "TCB"


def first_values(text: str) -> dict[str, str]:
    """The word after each key."""
    return {words[0].upper(): words[1] for words in map(str.split, text.split("\n")) if len(words) > 1}
