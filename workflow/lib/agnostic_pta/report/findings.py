"""A search's result in a few plain lines, for the terminal and for its page."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from agnostic_pta.results import outputs
from agnostic_pta.results.bayes_factor import BayesFactor
from agnostic_pta.support.storage import read_json

Summary = Mapping[str, Any]


def convergence(summary: Summary) -> str:
    rhat = "" if summary["max_rhat"] is None else f", largest R-hat {summary['max_rhat']:.3f}"
    return f"{'yes' if summary['converged'] else 'NO'} (smallest ESS {summary['min_ess']:.0f}{rhat})"


def findings(folder: Path, with_template: bool) -> tuple[dict[str, str], list[str]]:
    """Labelled results, and warnings, of the dataset in `folder`."""
    summary = read_json(folder / outputs.AGNOSTIC / outputs.SUMMARY)
    products = read_json(folder / outputs.AGNOSTIC / outputs.PRODUCTS)
    sky, snr = products["sky"], products["signal_to_noise"]
    doubt = "; the data favour no signal" if summary["ln_bayes_factor"] < 0 else ""
    results = {
        "ln Bayes factor": f"{BayesFactor.of(summary)}, signal against no signal",
        "converged": convergence(summary),
        "sky position": f"RA {sky['ra_deg']:.1f}°, Dec {sky['dec_deg']:+.1f}° "
        f"(90% within {sky['area_90_deg2']:.0f} deg²{doubt})",
        "peak frequency": f"{products['peak_frequency_nhz']:.1f} nHz",
        "S/N": f"{snr['median']:.1f} (90% between {snr['low']:.1f} and {snr['high']:.1f})",
    }
    warnings = [*summary["warnings"], *products["warnings"]]
    if "scramble_p_value" in summary:
        results["scramble p-value"] = f"{summary['scramble_p_value']:.3g}"
    if with_template:
        template = read_json(folder / outputs.TEMPLATE / outputs.SUMMARY)
        results["template ln B"] = f"{BayesFactor.of(template)}; converged: {convergence(template)}"
        warnings += [f"Template search: {line}" for line in template["warnings"]]
    return results, warnings


def terminal_lines(folder: Path, with_template: bool, with_check: bool) -> list[str]:
    results, warnings = findings(folder, with_template)
    if with_check and (doubts := read_json(folder / outputs.CHECK_SUMMARY)["warnings"]):
        warnings.append(f"Read the data check's warnings ({len(doubts)}) in {folder / outputs.CHECK_TEXT}.")
    results |= {"figures": str(folder / outputs.AGNOSTIC), "page": str(folder / outputs.PAGE)}
    lines = [f"{label + ':':<18}{value}" for label, value in results.items()]
    return [folder.name, *(f"  {line}" for line in lines), *(f"  warning: {line}" for line in warnings)]
