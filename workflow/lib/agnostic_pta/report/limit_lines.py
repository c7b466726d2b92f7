"""The headline limits, in a few plain lines."""

from collections.abc import Mapping
from typing import Any

Summary = Mapping[str, Any]


def _lowest(lowest: Summary, column: str) -> str:
    among = (
        f"the lowest of {lowest['of']} frequencies" if "of" in lowest else "the lowest of many frequencies"
    )
    return f"{lowest[column]:.1e} at {lowest['frequency_nhz']:.1f} nHz ({among})"


def _binary_line(sinusoids: Summary) -> str:
    if not (binary := sinusoids.get("binary_with_pulsar_terms")):
        return f"{_lowest(sinusoids['binary']['lowest'], 'h0_limit')}, for a binary's Earth term"
    lowest = binary["lowest"]
    return (
        f"{_lowest(lowest, 'h0_pulsar_terms_limit')}, with pulsar terms; there a chirp mass of "
        f"{binary['chirp_mass']:.2g} suns lies beyond {lowest['distance_mpc']:.3g} Mpc"
    )


def limit_lines(verdict: Summary, limits: Summary) -> dict[str, str]:
    """`limits` is the content of limits.json or of products.json, or empty."""
    lines, sinusoids = {}, limits.get("upper_limits")
    if not sinusoids or verdict["verdict"] == "source":
        return {}
    if verdict["verdict"] != "undecided":
        burst = verdict["burst_limits"]["median_over_time"]
        lines["95% upper limit"] = (
            f"a sinusoid's strain {_lowest(sinusoids['lowest'], 'strain_limit')}, "
            f"and {burst['strain_limit']:.1e} for a pulse of {burst['duration_days']:.0f} days"
            + " (set by the prior)"
            * burst.get("prior_bound", False)
        )
    if "binary" in sinusoids:
        lines["95% limit on h0"] = _binary_line(sinusoids)
    if "memory" in limits:
        typical = limits["memory"]["median_over_time"]
        lines["95% on memory"] = (
            f"strain {typical['strain_limit']:.1e}, or {typical['pooled_strain_limit']:.1e} if "
            "directions are pooled (medians over the epochs)"
        )
    return lines
