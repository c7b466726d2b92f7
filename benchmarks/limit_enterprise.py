"""Our limit on h0 beside enterprise's, at two frequencies: `./run python benchmarks/limit_enterprise.py`.

enterprise's side uses nothing of ours but the mock. PTMCMCSampler samples its likelihood of a Hellings-Downs
background, the flat spectra and `cw_delay`, with a prior uniform in h0.
"""

import common  # isort: skip

import argparse
import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import arviz
import numpy as np

from agnostic_pta.data import Pulsar
from agnostic_pta.data.enterprise_parts import signal_base, utils, white_signals
from agnostic_pta.limits.summary import earth_term_limits
from agnostic_pta.model.recipes import paper_model
from agnostic_pta.noise import compress
from agnostic_pta.settings.model import Cutoffs, ModelSettings
from agnostic_pta.settings.sampler import SamplerSettings

MOCK = {"n_pulsars": 5, "cadence_days": 60, "background": {"frequencies": 5, "correlation": "hd"}}
CUTOFFS = Cutoffs(common=5, signal=5)
INDICES = (4, 11)
"""Of the signal's frequencies: one that the background rules, and one that the white noise does."""
LARGEST_H0 = 1e-12


def enterprise_pta(pulsars: Sequence[Pulsar], frequency: float) -> Any:
    from enterprise.signals import deterministic_signals, gp_signals, parameter
    from enterprise_extensions.deterministic import cw_delay

    uniform, times = parameter.Uniform, np.concatenate([pulsar.toas for pulsar in pulsars])

    @parameter.function
    def binary(
        toas: Any, pos: Any, h0: Any, cos_theta: Any, phi: Any, cos_iota: Any, phase: Any, psi: Any
    ) -> Any:
        source = {
            "log10_fgw": np.log10(frequency),
            "log10_h": np.log10(h0 * LARGEST_H0),
            "phase0": phase,
            "psi": psi,
        }
        return cw_delay(toas - times.mean(), pos, (1, 0), cos_theta, phi, cos_iota, **source)

    bounds = {"h0": (0, 1), "cos_theta": (-1, 1), "cos_iota": (-1, 1), "psi": (0, np.pi)}
    bounds |= dict.fromkeys(("phi", "phase"), (0, 2 * np.pi))
    spectrum = utils.powerlaw(log10_A=uniform(-18, -11)("crn_log10_A"), gamma=uniform(0, 7)("crn_gamma"))
    flat = utils.powerlaw(log10_A=uniform(-18, -11), gamma=parameter.Constant(0.0))
    grid = {"components": CUTOFFS.common, "Tspan": np.ptp(times)}
    model = (
        gp_signals.MarginalizingTimingModel(use_svd=True)
        + white_signals.MeasurementNoise(efac=parameter.Constant(1.0))
        + gp_signals.FourierBasisCommonGP(spectrum, utils.hd_orf(), name="crn", **grid)
        + gp_signals.FourierBasisGP(flat, name="un", **grid)
        + deterministic_signals.Deterministic(
            binary(**{name: uniform(*ends)(name) for name, ends in bounds.items()}), name="binary"
        )
    )
    return signal_base.PTA(
        [model(pulsar) for pulsar in pulsars], lnlikelihood=signal_base.LogLikelihoodDenseCholesky
    )


def enterprise_limit(pta: Any, steps: int) -> tuple[float, float]:
    """With its Monte Carlo error."""
    from PTMCMCSampler.PTMCMCSampler import PTSampler

    rng, h0 = np.random.default_rng(0), pta.param_names.index("h0")
    low, high = np.transpose([[p.prior._defaults[end] for end in ("pmin", "pmax")] for p in pta.params])

    def from_prior(x: np.ndarray, *_: Any) -> tuple[np.ndarray, float]:
        return np.where(np.arange(len(x)) == rng.integers(len(x)), rng.uniform(low, high), x), 0.0

    def rescaled(x: np.ndarray, *_: Any) -> tuple[np.ndarray, float]:
        ln_factor = rng.normal(0, 0.7)
        return x * np.exp(ln_factor * (np.arange(len(x)) == h0)), ln_factor

    start = np.where(np.arange(len(low)) == h0, 0.01, low + 0.4 * (high - low))
    with tempfile.TemporaryDirectory() as folder:
        covariance = np.diag((0.02 * (high - low)) ** 2)
        sampler = PTSampler(
            len(low), pta.get_lnlikelihood, pta.get_lnprior, covariance, outDir=folder, verbose=False, seed=0
        )
        sampler.addProposalToCycle(from_prior, 50)
        sampler.addProposalToCycle(rescaled, 20)
        sampler.sample(start, steps, SCAMweight=15, AMweight=5, DEweight=20, thin=1, isave=steps)
        samples = LARGEST_H0 * np.loadtxt(Path(folder, "chain_1.txt"))[steps // 20 :, h0]
    return float(np.quantile(samples, 0.95)), float(arviz.mcse(samples[None], method="quantile", prob=0.95))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--steps", type=int, default=100_000)
    steps, pulsars = parser.parse_args().steps, common.make_mock("NOISE", 1, **MOCK)
    array, precise = compress(pulsars, cutoffs=CUTOFFS), SamplerSettings(min_ess=common.sized(4000, 20))
    model = paper_model(array, ModelSettings(background="hd"))
    table = earth_term_limits(array, model, precise, (), np.random.default_rng(0)).upper_limits
    rows = [["Frequency (nHz)", "Our h₀", "enterprise's", "Ratio"]]
    for _, row in table.iloc[list(INDICES)].iterrows():
        limit, error = enterprise_limit(enterprise_pta(pulsars, 1e-9 * row["frequency_nhz"]), steps)
        both = f"{row['h0_limit']:.2e} ± {row['h0_limit_error']:.0e}", f"{limit:.2e} ± {error:.0e}"
        rows.append([f"{row['frequency_nhz']:.1f}", *both, f"{row['h0_limit'] / limit:.2f}"])
    common.publish("limit enterprise", rows, "limits.md")


if __name__ == "__main__":
    main()
