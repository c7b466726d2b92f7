"""One realisation of a mock dataset, with its pulsars' positions permuted."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from agnostic_pta.studies.agnostic import mock_likelihood
from agnostic_pta.studies.batches import Realisation
from agnostic_pta.vetting.scrambles import scramble


def search_scrambled(settings: Mapping[str, Any], seed: int) -> Realisation:
    likelihood, truth = mock_likelihood(settings, seed)
    return Realisation(pd.DataFrame(), scramble(likelihood, settings["permutations"], seed), truth)
