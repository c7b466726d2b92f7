import sys
from types import SimpleNamespace

import numpy as np

from agnostic_pta import register_envelope, register_waveform, save_pulsars

register_waveform("bump", lambda t, t0: np.exp(-(((t - t0) / 2e7) ** 2)), {"t0": (4.65e9, 4.85e9)})
register_envelope("falling", lambda k, n, p: np.exp(-k / p[0]), {"k_0": (1, 30)})

if __name__ == "__main__":  # eight pulsars with white noise
    rng, toas, errors = np.random.default_rng(1), np.linspace(4.6e9, 4.9e9, 120), np.full(120, 5e-7)
    same = {"toas": toas, "toaerrs": errors, "Mmat": np.vander(toas - toas.mean(), 3)}
    same |= {"freqs": np.full(120, 1400.0), "backend_flags": np.full(120, "mine")}
    for i, pos in enumerate(rng.normal(size=(8, 3))):
        own = {"name": f"M{i}", "pos": pos / np.linalg.norm(pos), "residuals": rng.normal(0, errors)}
        save_pulsars([SimpleNamespace(**same, **own)], sys.argv[1])
