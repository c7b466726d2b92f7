"""A Bayes factor, with what is needed to read it. Quick to import: the Snakefile does."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

# Above this, a search has a candidate, which is worth testing.
CANDIDATE_LN_BAYES_FACTOR = 2.0


@dataclass(frozen=True)
class BayesFactor:
    """A model's evidence over that of `null_model`. `str()` gives ln B, as `7.31 ± 0.08`.

    ln: the natural logarithm of the ratio.
    error: the standard error of `ln`; 0 for a bound.
    is_lower_bound: whether the true value may be anything above `ln`.
    null_model: what the model is compared with, in words.
    """

    ln: float
    error: float = 0.0
    is_lower_bound: bool = False
    null_model: str = ""

    @classmethod
    def of(cls, record: Mapping[str, Any]) -> Self:
        """From a summary, or from an entry within one, whose keys are shorter."""

        def stored(key: str) -> Any:
            return record.get(f"ln_bayes_factor_{key}", record.get(key))

        error, is_bound = stored("error") or 0.0, bool(stored("is_lower_bound"))
        return cls(record["ln_bayes_factor"], error, is_bound, record.get("null_model", ""))

    def summary_keys(self) -> dict[str, Any]:
        """The same as keys of summary.json."""
        return {
            "ln_bayes_factor": self.ln,
            "ln_bayes_factor_error": self.error,
            "ln_bayes_factor_is_lower_bound": self.is_lower_bound,
            "null_model": self.null_model,
        }

    @property
    def ln_at_most(self) -> float:
        return math.inf if self.is_lower_bound else self.ln

    @property
    def is_candidate(self) -> bool:
        """Whether ln B is above 2, or may be."""
        return self.ln_at_most > CANDIDATE_LN_BAYES_FACTOR

    def __str__(self) -> str:
        if self.is_lower_bound:
            return f"> {self.ln:.2f} (a lower bound)"
        return f"{self.ln:.2f} ± {self.error:.2f}"
