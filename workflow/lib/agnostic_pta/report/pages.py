"""Self-contained HTML pages. Every value is escaped, so a user's names stay text."""

import base64
import json
from collections import Counter, defaultdict
from collections.abc import Collection, Mapping, Sequence
from pathlib import Path
from typing import Any

import jinja2

from agnostic_pta.report.findings import Summary, findings, has_no_source, worth_saying
from agnostic_pta.report.tables import (
    Row,
    check_row,
    hypothesis_rows,
    read_rows,
    run_row,
    target_row,
    transient_row,
)
from agnostic_pta.results import outputs
from agnostic_pta.results.caveats import caveats_in
from agnostic_pta.support.storage import PathLike, atomic, read_json


def _verdict_captions(folder: Path, verdict: Summary, limits: dict[Path, str]) -> dict[Path, str]:
    """The events' figures, the maps and the glitches. Without a source, the limits come before the maps."""
    drawn, captions = folder / outputs.EVENT_FIGURES, {}
    for number, event in enumerate(verdict["events"], 1):
        stem = outputs.event_stem(number)
        is_split = (folder / outputs.EVENTS / f"{stem}_split.tsv").exists()
        for part in ["weights", *["split"] * is_split, *["skymap", "waveform"] * (event["kind"] == "source")]:
            captions[drawn / f"{stem}_{part}"] = f"Event {number}: {outputs.EVENT_CAPTIONS[part]}"
    maps = {drawn / stem: text for stem, text in outputs.MAP_CAPTIONS.items()}
    has_glitches = (folder / outputs.EVENTS / f"{outputs.TRANSIENTS}.tsv").exists()
    glitches = {drawn / outputs.TRANSIENTS: outputs.TRANSIENTS_CAPTION} if has_glitches else {}
    tests = {
        drawn / stem: text for stem, text in outputs.CANDIDATE_CAPTIONS.items() if "false_alarms" in verdict
    }
    if has_no_source(verdict):
        return captions | limits | maps | glitches | tests
    del maps[drawn / outputs.BURST_LIMITS]
    return tests | captions | maps | glitches


def _limit_captions(summary: Path, captions: Mapping[str, str]) -> dict[Path, str]:
    """Of figures beside a summary of limits. The first has every reason to doubt them."""
    doubts = [text for kind, text in caveats_in(read_json(summary)) if kind == "limits"]
    return {
        summary.with_name(stem): " ".join([text, *(() if number else doubts)])
        for number, (stem, text) in enumerate(captions.items())
    }


def write_search_page(path: Path, current: Collection[Path]) -> None:
    """The page of the dataset in `path`'s folder. Of its optional results, only the `current` files count."""
    folder, search = path.parent, path.parent / outputs.AGNOSTIC
    verdict, results, paper, warnings = findings(folder, current)
    of_limits, of_model = folder / outputs.LIMITS_SUMMARY, dict[Path, str]()
    limits = _limit_captions(of_limits, outputs.LIMIT_FIGURES) if of_limits in current else {}
    summary: Summary
    if paper:
        summary = read_json(search / outputs.SUMMARY)
        of_model = _limit_captions(
            search / outputs.PRODUCTS, {"upper_limits": outputs.SEARCH_FIGURES["upper_limits"]}
        )
    else:
        summary = read_json(of_limits) if limits else verdict
    envelopes = folder / outputs.ENVELOPE_TABLE
    targets = read_rows(folder / outputs.TARGETS_TABLE) if folder / outputs.TARGETS_SUMMARY in current else []
    tables = {
        "Targets": [target_row(row) for row in targets],
        "Explanations of each event": hypothesis_rows(verdict) if verdict else [],
        "The pulsars' own transients": [transient_row(own) for own in verdict.get("transients", ())],
        "Envelopes": read_rows(envelopes) if envelopes in current else [],
    }
    first = _verdict_captions(folder, verdict, limits or of_model) if verdict else {}
    if folder / outputs.EFFICIENCY_SUMMARY in current:
        first = {
            folder / outputs.EFFICIENCY / stem: text for stem, text in outputs.EFFICIENCY_FIGURE.items()
        } | first
    first |= limits
    if (check := folder / outputs.CHECK_SUMMARY) in current:
        warnings += [f"Data check: {line}" for line in read_json(check)["warnings"]]
        tables["Data check"] = [check_row(row) for row in read_rows(folder / outputs.CHECK_TABLE)]
        first |= {check.with_name(stem): text for stem, text in outputs.CHECK_FIGURE.items()}

    skipped = {"leave_one_out", "scrambles"} - summary.keys()  # Their figures say only that.
    later = {search / stem: text for stem, text in outputs.SEARCH_FIGURES.items() if stem not in skipped}
    later = {stem: text for stem, text in (later | of_model).items() if stem not in first}
    _write(
        path,
        title=f"Search of {folder.name}",
        verdicts=[("", verdict["verdict"], verdict["reason"])] if verdict else [],
        results=results,
        warnings=warnings,
        tables=tables,
        figures=_gallery(first),
        paper=paper and {"results": paper, "figures": _gallery(later), "open": not has_no_source(verdict)},
        record={key: summary[key] for key in ("settings", "input_hashes", "versions")},
    )


def _gallery(captions: Mapping[Path, str]) -> list[tuple[str, int, str]]:
    return [(*_embedded(stem.with_suffix(".png")), text) for stem, text in captions.items()]


def _embedded(png: Path) -> tuple[str, int]:
    """An image in base64, and its width in pixels."""
    content = png.read_bytes()
    return base64.b64encode(content).decode(), int.from_bytes(content[16:20])


def write_overview(
    path: Path, verdict_files: Sequence[Path], summary_files: Sequence[Path], claims: PathLike | None
) -> None:
    runs = {str(file.parent.relative_to(path.parent)): read_json(file) for file in summary_files}
    judged = {file.parent.name: read_json(file) for file in verdict_files}
    rows = read_rows(claims) if claims else []
    verdicts = Counter(row["verdict"] for row in rows).most_common()
    results = {"The paper's claims": ", ".join(f"{count} {word}" for word, count in verdicts)} if rows else {}
    tables = {
        "Runs": [run_row(name, summary) for name, summary in runs.items()],
        "The paper's claims": rows,
        "Versions": _versions([*runs.values(), *judged.values()]),
    }
    warnings = [
        f"{name}: {caveat}"
        for name, record in (judged | runs).items()
        for caveat in worth_saying(caveats_in(record), judged.get(Path(name).parts[0], {}))
    ]
    sentences = [(name, verdict["verdict"], verdict["reason"]) for name, verdict in judged.items()]
    content = {"verdicts": sentences, "results": results, "warnings": warnings, "tables": tables}
    _write(path, title="Overview", figures=[], paper=None, record={}, **content)


def _versions(summaries: Collection[Summary]) -> list[Row]:
    found = defaultdict(set)
    for summary in summaries:
        for package, version in summary["versions"].items():
            found[package].add(version)
    return [{"package": name, "version": ", ".join(sorted(versions))} for name, versions in found.items()]


def _write(path: Path, record: Mapping[str, Any], **content: Any) -> None:
    source = Path(__file__).with_name("page.html.jinja").read_text(encoding="utf-8")
    template = jinja2.Template(source, autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True)
    texts = {key: json.dumps(value, indent=1, ensure_ascii=False) for key, value in record.items()}
    with atomic(path) as aside:
        aside.write_text(template.render(record=texts, **content), encoding="utf-8")
