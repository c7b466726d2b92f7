"""A script for release 0.3.0, with its new public names and arguments. It takes pulsars and a folder."""

import sys
from pathlib import Path

from agnostic_pta import Efficiency, Verdict, efficiency, judge, load_verdict

pulsars, output = map(Path, sys.argv[1:])
settings = {
    "timing": {"reader": "pint"},
    "cutoffs": {"common": 3, "signal": 3},
    "cuts": [{"mjd": [40000, 53100]}],
    "verdict": {"null_trials": 20, "reweight_outliers": True, "correct_white_noise": True},
    "limits": {"map_nhz": 7.65},
    "targets": [{"name": "M87", "ra_deg": 187.7, "dec_deg": 12.4, "frequency_nhz": 10, "distance_mpc": 17}],
    "seed": 1,
    "cores": 1,
    "output": output,
    "progress": False,
    "sampler": {"min_ess": 20},
    "max_sweeps": 50,
}
for verdict in (judge(pulsars, **settings), load_verdict(output)):
    assert isinstance(verdict, Verdict) and 0 < verdict.false_alarm_probability <= 1
    assert verdict["candidate"] and all(warning.kind and warning.text for warning in verdict.warnings)
    assert verdict.targets["name"].tolist() == ["M87"] and verdict.targets["chirp_mass_limit"][0] > 0

    limits = verdict.limits
    assert limits.overview["upper_limits"] and (limits.upper_limits["h0_pulsar_terms_limit"] > 0).all()
    for name in ("upper_limits_sky", "memory", "memory_sky", "memory_pulsars", "cusps", "bursts"):
        assert len(getattr(limits, name))
    assert verdict.figure("memory").axes and verdict.figure("false_alarms").axes

for found in (efficiency(pulsars, injections=6, waveforms=["memory"], **settings), Efficiency.read(output)):
    assert len(found.injections) == 6 and found.strains.index.tolist() == ["memory"] and found.overview
    assert len(found.by_strain) and len(found.by_date) and found.figure().axes
