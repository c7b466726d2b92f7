"""The noise of a pulsar of joined arrays: one red noise, and each array's own model for all the rest."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import NDArray

from agnostic_pta.core.array import Process
from agnostic_pta.core.physics import Array
from agnostic_pta.data.parts import rows_of, with_records
from agnostic_pta.data.pulsar import Pulsar
from agnostic_pta.noise.covariance import ecorr_epochs, white_variances
from agnostic_pta.noise.member import Layout, PulsarNoise, lay_out
from agnostic_pta.noise.processes import KINDS, OwnProcess
from agnostic_pta.noise.signals import FixedSignals
from agnostic_pta.noise.values import NoiseValues
from agnostic_pta.noise.white import WhiteNoise
from agnostic_pta.settings.model import MAX_FREQUENCIES

Rows = NDArray[np.intp]


def _side_by_side(blocks: Sequence[Array], rows: Sequence[Rows]) -> Array:
    """Each block in its own rows and columns."""
    ends = np.cumsum([block.shape[1] for block in blocks])
    matrix = np.zeros((sum(map(len, rows)), ends[-1]))
    for block, own, end in zip(blocks, rows, ends, strict=True):
        matrix[own, end - block.shape[1] : end] = block
    return matrix


@dataclass
class JoinedSignals(FixedSignals):
    """What each array holds fixed, in its own TOAs."""

    parts: list[FixedSignals] = field(default_factory=list)
    rows: list[Rows] = field(default_factory=list)

    def columns(self) -> tuple[Array, Array]:
        roots, designs = zip(*(part.columns() for part in self.parts), strict=True)
        return _side_by_side(roots, self.rows), _side_by_side(designs, self.rows)


def covering(processes: Sequence[Process], span: float) -> int:
    """How many frequencies k/span reach the highest of these processes."""
    highest = max(process.frequencies[-1] for process in processes)
    return int(np.clip(round(highest * span), 1, MAX_FREQUENCIES))


def _hull(priors: Sequence[tuple[float, float]]) -> tuple[float, float]:
    return min(low for low, _ in priors), max(high for _, high in priors)


def _red_noise(whole: Pulsar, parts: Sequence[PulsarNoise], array_span: float) -> list[OwnProcess]:
    """One process that has the band and the priors of each array's, if any array gives it one."""
    given = [(part, own) for part in parts for own in part.own if own.kind == "red"]
    if not given:
        return []
    processes = [own.process for _, own in given]
    has_own_span = not any(own.process.span == part.common.span for part, own in given)
    span, slopes = whole.span if has_own_span else array_span, [p.gamma_prior for p in processes]
    process = replace(
        processes[0],
        name=f"{whole.name}_{KINDS['red'][0]}",
        first_column=0,
        n_frequencies=covering(processes, span),
        span=span,
        log10_A_prior=_hull([process.log10_A_prior for process in processes]),
        gamma_prior=_hull([slope for slope in slopes if slope]) if any(slopes) else None,
    )
    return [replace(given[0][1], process=process)]


def _in_its_array(own: OwnProcess, array: str, whole: Pulsar) -> OwnProcess:
    name = f"{whole.name}_{array}_{KINDS[own.kind][0]}"
    return replace(own, process=replace(own.process, name=name), array=array)


def with_sampled_red_noise(layout: Layout) -> Layout:
    """For a pulsar in several arrays, since none of their fixed spectra was fitted to all its TOAs."""
    settings, chosen = layout.settings, layout.chosen
    if settings.red.mode == "fixed":
        settings = settings.model_copy(update={"red": settings.red.model_copy(update={"mode": "sampled"})})
    if chosen.red.mode != "absent":
        chosen = chosen.model_copy(update={"red": chosen.red.model_copy(update={"mode": "sampled"})})
    return replace(layout, settings=settings, chosen=chosen)


def joined_noise(
    whole: Pulsar, parts: Mapping[str, PulsarNoise], start: float, common: Process, n_flat: int
) -> PulsarNoise:
    """`parts` are the noise of its `parts_of`, each laid out in its own array."""
    whole = with_records(whole, {array: part.pulsar for array, part in parts.items()})
    members, rows = list(parts.values()), [rows_of(whole, array) for array in parts]
    residuals, variances, epochs = np.empty(len(whole.toas)), np.empty(len(whole.toas)), []
    for part, own in zip(members, rows, strict=True):
        residuals[own], variances[own] = part.residuals, white_variances(part.pulsar, part.white)
        epochs += [(own[epoch], variance) for epoch, variance in ecorr_epochs(part.pulsar, part.white)]

    red = _red_noise(whole, members, common.span)
    chromatic = [
        _in_its_array(own, array, whole)
        for array, part in parts.items()
        for own in part.own
        if own.kind != "red"
    ]
    n_shared, sampled = lay_out([*red, *chromatic], common, max(common.n_frequencies, n_flat))
    terms = [
        f"{array}: {' + '.join(term for term in part.terms if not term.startswith('red sampled'))}"
        for array, part in parts.items()
    ]
    unused = [f"{array}/{key}" for array, part in parts.items() for key in part.unused_keys]
    return PulsarNoise(
        pulsar=whole,
        residuals=residuals,
        start=start,
        white=WhiteNoise(variances=variances, epochs=epochs),
        fixed=JoinedSignals(
            whole,
            is_wideband=any(part.fixed.is_wideband for part in members),
            parts=[part.fixed for part in members],
            rows=rows,
        ),
        common=common,
        flat=Process(f"{whole.name}_un", 0, n_flat, common.span, gamma_prior=None),
        own=sampled,
        n_shared_frequencies=n_shared,
        terms=(*(f"red sampled ({own.process.n_frequencies})" for own in red), *terms),
        values=NoiseValues(dict.fromkeys(unused), whole.name, whole.label),
        notes=whole.notes,
    )
