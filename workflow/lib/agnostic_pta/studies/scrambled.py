"""One realisation of a mock dataset, with its pulsars' positions permuted."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from agnostic_pta.results.result import Result
from agnostic_pta.studies.agnostic import mock_likelihood
from agnostic_pta.vetting.scrambles import scramble


def realise(settings: Mapping[str, Any], seed: int) -> Result:
    likelihood, truth = mock_likelihood(settings, seed)
    return Result(pd.DataFrame(), scramble(likelihood, settings["permutations"], seed), truth=truth)
