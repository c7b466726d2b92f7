"""How far the noise-only ln L of a preset is from enterprise's for the same model.

    python benchmarks/noise_agreement.py FOLDER PRESET [DICTIONARY]

Both are taken at random values of all the sampled parameters, and differ by a constant.
"""

import argparse
import sys
from dataclasses import replace

import common
import numpy as np
from scipy.linalg import qr

from agnostic_pta import load_pulsars
from agnostic_pta.data import Pulsar
from agnostic_pta.noise import array_noise, compress

sys.path.append(str(common.ROOT / "tests"))
from published import published_pta
from realistic import noise_ln_likelihood, random_points

POINTS = common.sized(20, 2)


def with_full_rank(pulsar: Pulsar) -> Pulsar:
    """For each repeated column of the design matrix, enterprise would marginalise an arbitrary direction."""
    design = pulsar.Mmat[:, pulsar.Mmat.any(axis=0)]
    triangle, order = qr(design / np.linalg.norm(design, axis=0), mode="r", pivoting=True)
    return replace(pulsar, Mmat=design[:, order[np.abs(triangle.diagonal()) > 1e-12]])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("folder")
    parser.add_argument("noise", nargs="+", metavar="PRESET [DICTIONARY]")
    given = parser.parse_args()

    members = array_noise(load_pulsars(given.folder), given.noise).pulsars
    pulsars = [member.pulsar for member in members]
    values = {key: value for one in members for key, value in one.values.by_full_name().items()}
    if given.noise[0] == "ipta_mdc2":
        values = {key.replace("_equad", "_log10_t2equad"): value for key, value in values.items()}
    pta = published_pta(list(map(with_full_rank, pulsars)), given.noise[0], values)
    array = compress(pulsars, given.noise)
    points = random_points(array, POINTS, seed=1)
    theirs = np.array([pta.get_lnlikelihood(values | point) for point in points])
    ours = np.array([noise_ln_likelihood(array, point) for point in points])
    print(f"ln L spans {np.ptp(theirs):.4g}, and the difference {np.ptp(ours - theirs):.1e}")


if __name__ == "__main__":
    main()
