"""Finding and running the tempo2 program."""

import os
import re
import shutil
import subprocess
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

# tempo2's list has GMRT 750 m from here. This is PINT's position, which reproduces InPTA's stated rms.
GMRT = "1657059.36 5797913.14 2073026.71 GMRT gmrt"
_OLD_GMRT = re.compile(r"(?m)^\s*1656342\.30\s.*GMRT.*$")
# tempo2 grows its clock tables a line at a time: 3.9 s of CPU with glibc's defaults, and 0.8 s with these.
_ROOMY_HEAP = {"MALLOC_MMAP_MAX_": "0", "MALLOC_TOP_PAD_": "100000000"}


def installation() -> tuple[str, Path] | None:
    """The program and its data folder. An environment that is not activated has no TEMPO2 variable."""
    if program := shutil.which("tempo2"):
        for folder in (os.environ.get("TEMPO2"), Path(program).resolve().parents[1] / "share/tempo2"):
            if folder and Path(folder, "ephemeris").is_dir():
                return program, Path(folder).resolve()
    return None


@contextmanager
def workspace(par: str, tim: str, clocks: Sequence[Path], links: Mapping[str, Path]) -> Iterator[Path]:
    """A folder to `run` in: these texts, clock files that come before tempo2's own, and named links."""
    found = installation()
    assert found
    with TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "a.par").write_text(par, encoding="utf-8")
        (folder / "a.tim").write_text(tim, encoding="utf-8")
        (folder / "given").mkdir()
        for name, path in {**links, **{f"given/{path.name}": path for path in clocks}}.items():
            (folder / name).symlink_to(path.resolve())
        _overlay(found[1], folder / "tempo2")
        yield folder


def run(folder: Path, *options: str, fit: bool = False) -> str:
    """All that tempo2 prints, whether or not it succeeds."""
    found = installation()
    assert found
    n_lines = (folder / "a.tim").read_bytes().count(b"\n")
    # All warnings are wanted, as tempo2 otherwise names only the first clock that it lacks.
    command = [found[0], "-npsr", "1", "-nobs", str(n_lines + 10), "-allInfo", *([] if fit else ["-nofit"])]
    command += ["-clkdir", "given"] if any((folder / "given").iterdir()) else []
    command += [*options, "-f", "a.par", "a.tim"]
    environment = os.environ | {"TEMPO2": str(folder / "tempo2"), **_ROOMY_HEAP}
    done = subprocess.run(
        command, cwd=folder, env=environment, stdin=subprocess.DEVNULL, capture_output=True, check=False
    )
    return (done.stdout + done.stderr).decode(errors="replace")


def _overlay(own: Path, copy: Path) -> None:
    """tempo2's data folder, with GMRT put right."""
    sites = Path(shutil.copytree(own / "observatory", copy / "observatory", copy_function=shutil.copyfile))
    sites.chmod(0o700)
    listed = sites / "observatories.dat"
    listed.write_text(_OLD_GMRT.sub(GMRT, listed.read_text("latin1")), "latin1")
    for path in own.iterdir():
        if path.name != "observatory":
            (copy / path.name).symlink_to(path)
