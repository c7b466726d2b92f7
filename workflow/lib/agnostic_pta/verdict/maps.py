"""Where in time and frequency the evidence lies, and how loud a burst could have gone unseen."""

import numpy as np
import pandas as pd

from agnostic_pta.core.array import CompressedArray
from agnostic_pta.core.physics import DAY, SIGNAL_PERIOD_IN_SPANS
from agnostic_pta.core.products import InnerProducts, products_given_the_others
from agnostic_pta.inference.importance import ln_sum
from agnostic_pta.limits import shapes
from agnostic_pta.limits.bursts import pulse_limits
from agnostic_pta.limits.noise import LimitNoise
from agnostic_pta.results import outputs
from agnostic_pta.settings.sampler import SamplerSettings
from agnostic_pta.verdict.catalogue import PACKET, Catalogue
from agnostic_pta.verdict.envelopes import Envelopes
from agnostic_pta.verdict.findings import Findings
from agnostic_pta.verdict.scan import scan
from agnostic_pta.verdict.weigh import LN_CORRELATED, products_under

TIME_BINS, FREQUENCY_BINS, ENVELOPES_PER_CELL = 32, 16, 32
BURST_PRIOR = (
    "linearly polarised Earth-term pulse of strain, Gaussian in time; the step that it leaves in the "
    f"residuals uniform from 0 to {shapes.LARGEST_RESIDUAL:g} s; isotropic; uniform in polarisation angle"
)


def time_frequency(array: CompressedArray, noise: InnerProducts, rng: np.random.Generator) -> pd.DataFrame:
    """The scan's ln B of a wave packet in each cell, averaged over its duration and pattern."""
    knots, found = (
        array.knots,
        scan(
            noise, Envelopes(array, (PACKET,)), 0, rng, least=ENVELOPES_PER_CELL * TIME_BINS * FREQUENCY_BINS
        ),
    )
    roles = [parameter.role for parameter in PACKET.parameters(array)]
    time, frequency = (found.cube[:, roles.index(role)] for role in ("time", "frequency"))
    cells = (time * TIME_BINS).astype(int) * FREQUENCY_BINS + (frequency * FREQUENCY_BINS).astype(int)
    rows = []
    for cell in np.unique(cells):
        (i, j), values = divmod(cell, FREQUENCY_BINS), found.coherent[cells == cell]
        highest = 1e9 * knots.n_frequencies / (SIGNAL_PERIOD_IN_SPANS * knots.span)
        place = (knots.start + (i + 0.5) / TIME_BINS * knots.span) / DAY, (j + 0.5) / FREQUENCY_BINS * highest
        rows.append((*place, float(ln_sum(values)) - np.log(len(values))))
    return pd.DataFrame(rows, columns=["mjd", "frequency_nhz", "ln_bayes_factor"])


def map_tables(
    array: CompressedArray,
    found: Findings,
    catalogue: Catalogue,
    ln_correlations: float,
    sampler: SamplerSettings,
    rng: np.random.Generator,
) -> dict[str, pd.DataFrame]:
    """The evidence has the glitches in the noise. The limits do not, since a burst can pass for one."""
    whole, typical = found.without_glitches, found.noise.typical(found.left)
    is_certain = catalogue.correlation_probability == 1
    if is_certain or ln_correlations > LN_CORRELATED:
        noise = products_given_the_others(whole, *typical, found.signal)
    else:
        noise = products_under(whole, typical)
    pulses = shapes.pulses(array.knots)
    states = LimitNoise.of(
        array.channel(0), catalogue.noise_priors, is_certain, [pulses.functions], sampler, rng
    )
    return {
        outputs.TIME_FREQUENCY: time_frequency(whole, noise, rng),
        outputs.BURST_LIMITS: pulse_limits(states, pulses, rng),
    }


def lowest_typical(limits: pd.DataFrame) -> dict[str, float]:
    """The lowest median over time, at a duration for which the data set most limits, if there is one."""
    typical = limits.groupby("duration_days")[["prior_bound", "strain_limit"]].median()
    days, row = next(typical.sort_values(["prior_bound", "strain_limit"]).iterrows())
    return {
        "duration_days": days,
        "strain_limit": row["strain_limit"],
        "prior_bound": bool(row["prior_bound"]),
    }
