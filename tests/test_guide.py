import re
import shlex

from running import ROOT, command

from agnostic_pta import Efficiency, load_verdict

SMALLER = [
    *("--pulsars", "P00", "P02", "P04", "--set=cuts=[{mjd: [50000, 56800]}]"),
    *("--set=sampler={min_ess: 20, max_sweeps: 50}", "--set=verdict.null_trials=20"),
    "--set=model.cutoffs={common: 4, signal: 6}",
]


def test_the_guides_commands_run(tmp_path):
    """On fewer pulsars, years and injections."""
    text = (ROOT / "docs/guide.md").read_text(encoding="utf-8")
    (tmp_path / "galaxies.csv").write_text(re.search(r"```csv\n(.*?)```", text, re.S)[1])
    mock, *others = (shlex.split(line)[1:] for line in re.findall(r"^agnostic-pta .*", text, re.M))
    command(tmp_path, *mock).ends()
    assert "is not empty" in command(tmp_path, *mock).ends(1)
    said = [
        command(tmp_path, *("4" if word == "100" else word for word in words), *SMALLER).ends()
        for words in others
    ]

    assert sum("my_array: verdict ..." in lines for lines in said) == 1
    verdict = load_verdict(tmp_path / "results/my_array")
    assert verdict.verdict != "source" and (verdict.limits.memory["strain_limit"] > 0).all()
    assert verdict.targets["chirp_mass_limit"].notna().tolist() == [True, False] and "best target" in said[-1]
    assert len(Efficiency.read(tmp_path / "results/my_array").injections) == 4
    assert "were injected into these data" in (tmp_path / "results/my_array/index.html").read_text("utf-8")
