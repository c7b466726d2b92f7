"""Make one array of several that are loaded."""

from agnostic_pta.data.join import Arrays, join_arrays
from agnostic_pta.data.pulsar import Pulsar
from agnostic_pta.noise import array_noise
from agnostic_pta.settings.model import Cutoffs
from agnostic_pta.settings.noise import NoiseSettings


def join_checked(arrays: Arrays, noise: NoiseSettings, cutoffs: Cutoffs) -> list[Pulsar]:
    """The pulsars come with the fit of their noise, where an array's settings ask for one."""
    return [member.pulsar for member in array_noise(join_arrays(arrays), noise, cutoffs).pulsars]
