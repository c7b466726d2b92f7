"""Self-contained HTML pages. Every value is escaped, so a user's names stay text."""

import base64
import json
from collections import Counter, defaultdict
from collections.abc import Collection, Mapping, Sequence
from pathlib import Path
from typing import Any

import jinja2

from agnostic_pta.report.findings import Summary, findings
from agnostic_pta.report.tables import Row, check_row, read_rows, run_row
from agnostic_pta.results import outputs
from agnostic_pta.support.storage import PathLike, atomic, read_json


def write_search_page(path: Path, files: Collection[Path]) -> None:
    """The page of the dataset in `path`'s folder. Of its optional results, only `files` are current."""
    folder, search = path.parent, path.parent / outputs.AGNOSTIC
    summary = read_json(search / outputs.SUMMARY)
    results, warnings = findings(folder, folder / outputs.TEMPLATE / outputs.SUMMARY in files)
    envelopes = folder / outputs.ENVELOPE_TABLE
    tables = {"Envelopes": read_rows(envelopes) if envelopes in files else []}
    skipped = {"leave_one_out", "scrambles"} - summary.keys()  # Their figures say only that.
    captions = {search / stem: text for stem, text in outputs.SEARCH_FIGURES.items() if stem not in skipped}
    if (check := folder / outputs.CHECK_SUMMARY) in files:
        warnings += [f"Data check: {line}" for line in read_json(check)["warnings"]]
        tables["Data check"] = [check_row(row) for row in read_rows(folder / outputs.CHECK_TABLE)]
        captions |= {check.with_name(stem): text for stem, text in outputs.CHECK_FIGURE.items()}
    _write(
        path,
        title=f"Search of {folder.name}",
        results=results,
        warnings=warnings,
        tables=tables,
        figures=[(*_embedded(stem.with_suffix(".png")), text) for stem, text in captions.items()],
        record={key: summary[key] for key in ("settings", "input_hashes", "versions")},
    )


def _embedded(png: Path) -> tuple[str, int]:
    """An image in base64, and its width in pixels."""
    content = png.read_bytes()
    return base64.b64encode(content).decode(), int.from_bytes(content[16:20])


def write_overview(path: Path, summary_files: Sequence[Path], claims: PathLike | None) -> None:
    runs = {str(file.parent.relative_to(path.parent)): read_json(file) for file in summary_files}
    rows = read_rows(claims) if claims else []
    verdicts = Counter(row["verdict"] for row in rows).most_common()
    results = {"The paper's claims": ", ".join(f"{count} {word}" for word, count in verdicts)} if rows else {}
    tables = {
        "Runs": [run_row(name, summary) for name, summary in runs.items()],
        "The paper's claims": rows,
        "Versions": _versions(runs.values()),
    }
    warnings = [f"{name}: {line}" for name, summary in runs.items() for line in summary["warnings"]]
    _write(path, title="Overview", results=results, warnings=warnings, tables=tables, figures=[], record={})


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
