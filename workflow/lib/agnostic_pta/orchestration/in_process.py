"""`search` and `judge` in one process: the stages that the rules run, in their order.

Until the end a run writes only checkpoints, so earlier results in its folder outlive an interruption.
"""

import logging
import sys
from collections.abc import Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from threadpoolctl import threadpool_limits

from agnostic_pta.core.array import CompressedArray
from agnostic_pta.data.cuts import apply_cuts
from agnostic_pta.data.files import input_files
from agnostic_pta.data.pulsar import Pulsar, as_pulsar
from agnostic_pta.data.validate import check_count
from agnostic_pta.figures.data_check import draw_stored_check
from agnostic_pta.figures.efficiency import draw_stored_efficiency
from agnostic_pta.figures.search import draw_search
from agnostic_pta.figures.verdict import draw_all_limits, draw_verdict
from agnostic_pta.limits.summary import check_in_band
from agnostic_pta.model.array_io import array_hash, save_compressed
from agnostic_pta.model.likelihood import Likelihood
from agnostic_pta.noise import ArrayNoise, array_noise
from agnostic_pta.noise.check import DataCheck, check_data, load_checked, write_check
from agnostic_pta.noise.compression import compress_model
from agnostic_pta.noise.splines import knots_for
from agnostic_pta.orchestration.output_folder import claim_output
from agnostic_pta.orchestration.request import Given, Request, folder_of
from agnostic_pta.orchestration.reuse import remember_verdict, stored_verdict, verdict_key
from agnostic_pta.orchestration.sources import WORKFLOW, code_hash
from agnostic_pta.products.derive import derive_products, write_products
from agnostic_pta.report.findings import worth_saying
from agnostic_pta.report.limit_tables import write_latex_limits
from agnostic_pta.report.pages import write_search_page
from agnostic_pta.results import outputs
from agnostic_pta.results.caveats import Caveat
from agnostic_pta.results.efficiency import Efficiency
from agnostic_pta.results.folder import checkpoint_folder, drop_superseded, writing_in
from agnostic_pta.results.limits import write_limits
from agnostic_pta.results.result import Result, write_result
from agnostic_pta.results.targets import Targets
from agnostic_pta.results.verdict import Verdict
from agnostic_pta.reweighting.files import write_weights
from agnostic_pta.reweighting.weights import Weights, reweight
from agnostic_pta.sampling.methods import sample
from agnostic_pta.stages.inject import with_injections
from agnostic_pta.stages.join import join_checked
from agnostic_pta.stages.limits import find_limits
from agnostic_pta.stages.pulsars import write_pulsars
from agnostic_pta.stages.summary import vet, write_summary
from agnostic_pta.stages.targets import find_targets
from agnostic_pta.stages.verdict import find_verdict
from agnostic_pta.studies.efficiency.campaign import Campaign
from agnostic_pta.studies.efficiency.curves import measure_efficiency
from agnostic_pta.studies.efficiency.quiet import Quiet
from agnostic_pta.studies.plan import batch_names
from agnostic_pta.support.progress import SHOWN, bar, in_parallel, using
from agnostic_pta.support.provenance import file_hashes, provenance
from agnostic_pta.support.storage import FORMAT_VERSION, remove_own
from agnostic_pta.targets.given import given_targets
from agnostic_pta.verdict.run import write_verdict

logger = logging.getLogger(__name__)

CAMPAIGN_SCRIPT = WORKFLOW / "workflow" / "scripts" / "injection_batch.py"


@dataclass(frozen=True)
class Prepared:
    """An array that is loaded, compressed and checked."""

    noise: ArrayNoise
    array: CompressedArray
    check: DataCheck
    weights: Weights
    truth: dict[str, Any]
    origin: dict[str, Any]
    """The provenance keys of its results."""
    verdict_key: str | None


def run_search(request: Request) -> Result:
    settings, output = request.settings, request.output
    with _running(request) as until_the_end:
        data = _prepare(request)
        likelihood = Likelihood(data.array, settings.model)

        _announce("sample")
        checkpoints = _checkpoints(output, f"{outputs.AGNOSTIC}-sample", until_the_end)
        run = sample(likelihood, settings.sampler, settings.seed, checkpoints, request.cores)

        _announce("vet")
        checkpoints = _checkpoints(output, f"{outputs.AGNOSTIC}-leave_one_out", until_the_end)
        result, left_out = vet(likelihood, replace(run, truth=data.truth), settings, checkpoints)
        verdict, targets = _judged(request, data, until_the_end) if settings.verdict.enabled else (None, None)
        result = replace(result, judged=verdict).extended(**data.origin, format_version=FORMAT_VERSION)

        _announce("products")
        products = derive_products(result, likelihood, data.check.pulsars, settings)
        result = replace(result, derived=products, folder=output and output / outputs.AGNOSTIC)
        _warn([*result.warnings, *products.warnings], verdict)
        if output:
            current = _write_data_and_verdict(data, verdict, targets, output)
            write_result(run, output / outputs.AGNOSTIC, outputs.RUN)
            write_summary(result, left_out, output / outputs.AGNOSTIC)
            write_products(result, output / outputs.AGNOSTIC)
            draw_search(result, output / outputs.AGNOSTIC)
            _write_page(output, [f"{outputs.AGNOSTIC}/{outputs.SUMMARY}", *current])
        _conclude(verdict)
    return result


def run_judge(request: Request) -> tuple[Verdict, Efficiency | None]:
    output = request.output
    with _running(request) as until_the_end:
        data = _prepare(request)
        verdict, targets = _judged(request, data, until_the_end)
        efficiency = _efficiency(request, data, verdict) if request.settings.efficiency else None
        _warn(efficiency.warnings if efficiency else (), verdict)
        if output:
            current = _write_data_and_verdict(data, verdict, targets, output)
            if efficiency:
                efficiency.write(output, _after_verdict(data, output))
                draw_stored_efficiency(output)
                current.append(outputs.EFFICIENCY_SUMMARY)
            _write_page(output, current)
        _conclude(verdict)
    return verdict, efficiency


@contextmanager
def _running(request: Request) -> Iterator[ExitStack]:
    """Refuse an output folder that is not free, and set the cores and the progress bars for the block."""
    with ExitStack() as stack:
        if request.output:
            folders = filter(None, (folder_of(array.source) for array in request.arrays))
            claim_output(request.output, folders, request.settings)
            stack.enter_context(writing_in(request.output))
        stack.callback(SHOWN.reset, SHOWN.set(request.progress))
        # A sum in BLAS depends on how many threads share it, and the workflow's jobs have one.
        stack.enter_context(threadpool_limits(1))
        stack.enter_context(using(request.cores))
        yield stack


def _checkpoints(output: Path | None, job: str, until_the_end: ExitStack) -> Path | None:
    """The folder of a stage's checkpoints, which stay until the whole run has succeeded."""
    return output and until_the_end.enter_context(checkpoint_folder(output, job))


def _loaded(array: Given) -> list[Pulsar]:
    settings = array.settings
    if (folder := folder_of(array.source)) is None:
        return apply_cuts([as_pulsar(pulsar) for pulsar in array.source], settings.cuts)
    noise, cutoffs = settings.noise, settings.model.cutoffs
    return load_checked(folder, noise=noise, cutoffs=cutoffs, timing=settings.timing, cuts=settings.cuts)


def _prepare(request: Request) -> Prepared:
    settings, folder = request.settings, folder_of(request.source)
    noise, cutoffs = settings.noise, settings.model.cutoffs
    given_targets(settings.targets)  # A fault in them should not wait for the verdict.
    _announce("load")
    loaded = list(map(_loaded, request.arrays))
    is_joined = isinstance(request.source, Mapping)
    pulsars = (
        join_checked(dict(zip(request.source, loaded, strict=True)), noise, cutoffs)
        if is_joined
        else loaded[0]
    )
    if folder is not None:
        check_count(len(pulsars), folder)
    files = (input_files(folder_of(source), own.noise, own.timing) for source, own in request.arrays)
    hashes = file_hashes([file for some in files for file in some])
    pulsars, truth = with_injections(
        pulsars, request.injection, request.trials, noise, cutoffs, settings.seed
    )
    model = array_noise(pulsars, noise, cutoffs)
    check_in_band(settings.limits.map_nhz, knots_for(model), "limits.map_nhz")  # before the long stages
    weights = reweight(model, settings.verdict)
    array = compress_model(weights.applied(model) if settings.verdict.share_weights else model)
    check = check_data([member.pulsar for member in model.pulsars], noise, cutoffs, array)
    for line in check.warnings:
        logger.warning("%s", line)

    record = settings.model_dump(
        mode="json", exclude={"compare_envelopes", "paper_model", *["efficiency"] * (not settings.efficiency)}
    )
    record |= {"folder": folder, "inject": request.injection and request.injection.model_dump(mode="json")}
    record["trials"] = [trial.model_dump(mode="json") for trial in request.trials]
    origin, key = provenance(record, settings.seed, []) | {"input_hashes": hashes}, None
    if request.output:
        hashes[str(request.output / outputs.ARRAY)] = array_hash(array)
        key = verdict_key(model, settings, [truth, sorted(hashes.values()), origin["versions"]])
    return Prepared(model, array, check, weights, truth, origin, key)


def _verdict(request: Request, data: Prepared, until_the_end: ExitStack) -> Verdict:
    if request.output and (verdict := stored_verdict(request.output, data.verdict_key)):
        _announce("verdict, from the earlier run")
    else:
        _announce("verdict")
        checkpoints = _checkpoints(request.output, "verdict", until_the_end)
        verdict = find_verdict(data.noise, data.weights, request.settings, data.truth, checkpoints)
        verdict = replace(verdict, record=verdict.record | data.origin)
    return replace(verdict, limits=None, truth=data.truth, targets=None)


def _judged(request: Request, data: Prepared, until_the_end: ExitStack) -> tuple[Verdict, Targets | None]:
    """The verdict has its limits and the targets' table."""
    verdict, settings = _verdict(request, data, until_the_end), request.settings
    if settings.has_limits:
        _announce("limits")
        verdict = replace(verdict, limits=find_limits(data.noise, data.weights, verdict, settings))
    if not settings.targets:
        return verdict, None
    _announce("targets")
    targets = find_targets(data.noise, data.weights, settings)
    _warn(targets.warnings, None)
    return replace(verdict, targets=targets.table), targets


def _efficiency(request: Request, data: Prepared, verdict: Verdict) -> Efficiency:
    """Its batches stay in any output folder, so a later call goes on from them."""
    plan = request.settings.efficiency
    assert plan
    _announce("injections")
    campaign = Campaign(Quiet.of(data.noise, data.weights, request.settings), request.settings)
    batches, code = batch_names(plan.injections, plan.batch_size), code_hash(CAMPAIGN_SCRIPT)

    with TemporaryDirectory() as scratch, using(max(request.cores // len(batches), 1)):
        run = partial(campaign.run, dataset=request.output or Path(scratch), code=code)
        folders = bar("injections", "batches", in_parallel(run, batches, request.cores), total=len(batches))
        return measure_efficiency(list(folders), verdict)


def _after_verdict(data: Prepared, output: Path) -> dict[str, Any]:
    """The provenance keys of what goes with the verdict."""
    return data.origin | {
        "input_hashes": data.origin["input_hashes"] | file_hashes([output / outputs.VERDICT])
    }


def _write_data_and_verdict(
    data: Prepared, verdict: Verdict | None, targets: Targets | None, output: Path
) -> list[str]:
    """Returns the summaries of the verdict, its limits and its targets, as far as there are any."""
    _announce(f"write {output}")
    write_pulsars(data.check.pulsars, data.truth, output)
    save_compressed(data.array, output / outputs.ARRAY)
    write_check(data.check, output / outputs.CHECK)
    write_weights(data.weights, output)
    draw_stored_check(output / outputs.CHECK)
    if verdict is None:
        for part in (outputs.VERDICT, outputs.EVENTS, outputs.EVENT_FIGURES):
            remove_own(output / part)
        return []
    if not stored_verdict(output, data.verdict_key):
        remove_own(output / outputs.VERDICT)  # first, so that it is never read beside another's tables
        write_verdict(verdict, output, data.origin)
        remember_verdict(output, data.verdict_key)
    draw_verdict(verdict, output)
    if verdict.limits:
        write_limits(verdict.limits, output, _after_verdict(data, output))
        draw_all_limits(verdict.limits, output)
        write_latex_limits(verdict.limits, output)
    if targets:
        targets.write(output, _after_verdict(data, output))
    parts = {
        outputs.VERDICT: verdict,
        outputs.LIMITS_SUMMARY: verdict.limits,
        outputs.TARGETS_SUMMARY: targets,
    }
    return [summary for summary, part in parts.items() if part]


def _write_page(output: Path, current: Iterable[str]) -> None:
    write_search_page(output / outputs.PAGE, [output / file for file in (outputs.CHECK_SUMMARY, *current)])
    drop_superseded(output)


def _announce(stage: str) -> None:
    if SHOWN.get():
        print(f"{stage} ...", file=sys.stderr)


def _warn(caveats: Iterable[Caveat], verdict: Verdict | None) -> None:
    for caveat in worth_saying([*(verdict.warnings if verdict else ()), *caveats], verdict or {}):
        logger.warning("%s", caveat)


def _conclude(verdict: Verdict | None) -> None:
    if verdict and SHOWN.get():
        print(verdict.reason, file=sys.stderr)
