"""From an array and its targets to their table."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from agnostic_pta.core.splines import Knots
from agnostic_pta.results.caveats import Caveat, caveat_keys
from agnostic_pta.results.targets import Targets
from agnostic_pta.settings.targets import Target
from agnostic_pta.support.progress import bar, in_forks
from agnostic_pta.targets.catalogue import known_bounds
from agnostic_pta.targets.events import Followed, agreement
from agnostic_pta.targets.evidence import RIVALS, TargetSearch
from agnostic_pta.targets.limits import BinaryLimits

GIVEN = ("name", "ra_deg", "dec_deg", "frequency_nhz", "mjd", "distance_mpc")
FLAGS = {
    "outside": "not searched, as the frequency or the date lies outside the array's",
    "not_converged": "ln B has not converged; raise sampler.max_sweeps",
    "is_lower_bound": "ln B is only a lower bound, as the signal is louder than the envelopes are accurate",
    "prior_bound": "a limit is set by the prior and not by the data",
    "undersampled": "a limit is rough",
}
COLUMNS = (
    *GIVEN,
    *("ln_bayes_factor", "ln_bayes_factor_error", *(f"ln_{kind}_bayes_factor" for kind in RIVALS)),
    *("ln_source_odds", "ln_source_odds_error", "false_alarm_probability", "single_false_alarm_probability"),
    *("h0_limit", "h0_limit_error", "chirp_mass_limit", "chirp_mass_limit_error"),
    *("expected_snr", "agreement", *FLAGS),
)
MOST_NAMED = 3


def is_in_reach(target: Target, knots: Knots) -> bool:
    return all(low < high for low, high in known_bounds(target, knots).values())


def _caveats(table: pd.DataFrame) -> list[Caveat]:
    caveats = []
    for flag, meaning in FLAGS.items():
        if names := table["name"][table[flag]].tolist():
            more = f" and {len(names) - MOST_NAMED} more" * (len(names) > MOST_NAMED)
            caveats.append(Caveat("targets", f"Targets {', '.join(names[:MOST_NAMED])}{more}: {meaning}."))
    return caveats


def search_targets(
    followed: Sequence[Followed], search: TargetSearch, limits: BinaryLimits | None, rng: np.random.Generator
) -> Targets:
    """`limits` are for those that are binaries within the array's reach."""
    is_searched = [is_in_reach(one.target, search.array.knots) for one in followed]
    streams = rng.spawn(len(followed))

    def row(number: int) -> dict[str, Any]:
        (target, waveform), own = followed[number], streams[number]
        found = target.model_dump(include=set(GIVEN)) | dict.fromkeys(FLAGS, False)
        if not is_searched[number]:
            return found | {"outside": True}
        found |= search.weighed(target, sum(is_searched), own)
        if limits and target.is_binary:
            found |= limits.of(target, own)
        if waveform is not None:
            snr = followed[number].expected_snr(search.array, search.null)
            found["expected_snr"] = snr
            found["agreement"] = agreement(found["ln_bayes_factor"], found["ln_source_odds"], snr)
        return found

    rows = bar("targets", "targets", in_forks(row, range(len(followed))), total=len(followed))
    table = pd.DataFrame(list(rows), columns=COLUMNS)
    table = table.astype(dict.fromkeys(GIVEN[1:], float))
    overview: dict[str, Any] = {"targets": len(table), "searched": sum(is_searched)}
    if any(is_searched):
        best = table.loc[table["ln_source_odds"].idxmax()]
        keys = "name", "ln_bayes_factor", "ln_source_odds", "false_alarm_probability"
        overview["best"] = {key: best[key] for key in keys}
    return Targets(overview | caveat_keys(_caveats(table)), table)
