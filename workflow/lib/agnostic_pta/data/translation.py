"""What the translations from tempo2 to PINT and back have in common."""

from dataclasses import replace
from decimal import Decimal

from agnostic_pta.data.par import Par, Parameter
from agnostic_pta.data.timing_data import TimingData
from agnostic_pta.data.vocabulary import ORBIT, SHARED, SHARED_ORBITS

Places = list[tuple[str, str]]
"""Where each line stands, and its key."""


def untranslatable(values: dict[str, Parameter], par: Par) -> Places:
    """All that is not known to mean the same to the other package. Idle terms are taken out of `values`."""
    found = [(line.where, line.key) for line in par.verbatim]
    model = values["BINARY"].value if "BINARY" in values else ""
    if model and model not in SHARED_ORBITS:
        return [*found, (values["BINARY"].where, f"BINARY {model}")]
    for key, parameter in list(values.items()):
        if SHARED.fullmatch(key) or (model and SHARED_ORBITS[model].fullmatch(key)):
            continue
        if parameter.is_idle or key == "TNCHROMIDX":  # which only CM uses
            del values[key]
        else:
            found.append(
                (parameter.where, f"{key} in the model {model}" if model and ORBIT.fullmatch(key) else key)
            )
    return found


def unknown_sites(data: TimingData) -> Places:
    """The packages give some one-letter codes to different telescopes, and spacecraft other flags."""
    first = {site: toa.where for site, toa in reversed(list(zip(data.sites, data.tim.toas, strict=True)))}
    return [
        (where, f"site {site}")
        for site, where in first.items()
        if (len(site) == 1 and site != "@") or site.startswith(("stl", "spacecraft"))
    ]


def is_on(switch: str, dialect: str) -> bool:
    return switch[0].upper() in ("1Y" if dialect == "tempo2" else "1YT")


def set_model(values: dict[str, Parameter], model: str) -> None:
    values["BINARY"] = replace(values["BINARY"], value=model)


def eccentricity_rate(parameter: Parameter, dialect: str) -> Decimal:
    """EPS1DOT or EPS2DOT per second. PINT counts in 1e-12, and tempo2 does so only for large values."""
    is_scaled = dialect != "tempo2" or abs(parameter.number) > Decimal("1e-7")
    return parameter.number.scaleb(-12) if is_scaled else parameter.number


def shift_orbital_epochs(values: dict[str, Parameter], days: Decimal) -> None:
    """PINT converts an epoch in TCB without TDB's offset, which moves a fast orbit by 10 ns."""
    for key in values.keys() & {"T0", "TASC"} if values["UNITS"].value == "TCB" else ():
        values[key].value = str(values[key].number + days)


def convert_kopeikin_angles(values: dict[str, Parameter]) -> None:
    """Between the IAU's convention, of tempo and tempo2, and PINT's, of Damour & Taylor (1992)."""
    values["KIN"].value = str(180 - values["KIN"].number)
    values["KOM"].value = str(90 - values["KOM"].number)


def idle_harmonics(par: Par) -> list[str]:
    """tempo2's T2 model uses H3 only with EPS1, and with H4 or STIG."""
    given = par.parameters.keys()
    if par.value("BINARY") == "T2" and "H3" in given and ("ECC" in given or not given & {"H4", "STIG"}):
        return [key for key in ("H3", "H4", "STIG") if key in given]
    return []
