"""A search's result in a few plain lines, for the terminal and for its page."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from agnostic_pta.support.storage import read_json

Summary = Mapping[str, Any]


def ln_bayes_factor(summary: Summary) -> str:
    if summary.get("ln_bayes_factor_is_lower_bound"):
        return f"> {summary['ln_bayes_factor']:.2f} (a lower bound)"
    return f"{summary['ln_bayes_factor']:.2f} ± {summary['ln_bayes_factor_error']:.2f}"


def convergence(summary: Summary) -> str:
    rhat = "" if summary["max_rhat"] is None else f", largest R-hat {summary['max_rhat']:.3f}"
    return f"{'yes' if summary['converged'] else 'NO'} (smallest ESS {summary['min_ess']:.0f}{rhat})"


def findings(folder: Path, with_template: bool) -> tuple[dict[str, str], list[str]]:
    """Labelled results, and warnings, of the dataset in `folder`."""
    summary = read_json(folder / "agnostic" / "summary.json")
    products = read_json(folder / "agnostic" / "products.json")
    sky, snr = products["sky"], products["signal_to_noise"]
    doubt = "; the data favour no signal" if summary["ln_bayes_factor"] < 0 else ""
    results = {
        "ln Bayes factor": f"{ln_bayes_factor(summary)}, signal against no signal",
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
        template = read_json(folder / "template" / "summary.json")
        results["template ln B"] = f"{ln_bayes_factor(template)}; converged: {convergence(template)}"
        warnings += [f"Template search: {line}" for line in template["warnings"]]
    return results, warnings


def terminal_lines(folder: Path, with_template: bool, with_check: bool) -> list[str]:
    results, warnings = findings(folder, with_template)
    if with_check and (doubts := read_json(folder / "check" / "check.json")["warnings"]):
        warnings.append(f"Read the data check's warnings ({len(doubts)}) in {folder / 'check/check.txt'}.")
    results |= {"figures": str(folder / "agnostic"), "page": str(folder / "index.html")}
    lines = [f"{label + ':':<18}{value}" for label, value in results.items()]
    return [folder.name, *(f"  {line}" for line in lines), *(f"  warning: {line}" for line in warnings)]
