"""Every command and example in the docs, and in --help, as it is typed there."""

import os
import re
import shlex
import shutil
import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path

import pytest
from clone import Clone

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
PROGRAMS = "adaptive-therapy|snakemake|make"


def blocks(text, language):
    return re.findall(rf"```{language}\n(.*?)```", text, re.DOTALL)


def commands(path):
    """Lines of code and spans of text. Brackets and capitals mark a pattern, not a command."""
    text = path.read_text()
    lines = re.findall(rf"(?m)^[ #]*((?:{PROGRAMS}) [-a-z].*?)(?: +#.*)?$", text)
    spans = re.findall(rf"`((?:{PROGRAMS}) [^`]*)`", text)
    found = dict.fromkeys(" ".join(command.split()) for command in lines + spans)
    return [command for command in found if not re.search(r"\[[A-Z]| [A-Z]{3,}", command)]


SOURCES = [*PAGES, *sorted(ROOT.glob("examples/*.yaml")), *ROOT.glob("src/*/cli/*.py")]
TYPED = {path.name: commands(path) for path in SOURCES if commands(path)}


def test_the_commands_are_found():
    assert "adaptive-therapy plan examples/tumours.csv --out plans.csv" in TYPED["README.md"]
    assert "make test" in TYPED["README.md"] and len(TYPED) > 6


def test_every_command_runs_in_a_checkout_after_make(root, results, alone, tmp_path):
    """Only a dry run is made of what needs a cluster, a new mesh, or make, which CI itself runs."""
    folder = Clone.of(root, tmp_path).folder
    with alone():
        for name in ("results", "figures", ".snakemake"):
            shutil.copytree(root / name, folder / name, dirs_exist_ok=True, copy_function=share)
    for name in ("Makefile", "pyproject.toml"):
        shutil.copy(root / name, folder)
    for page in PAGES:
        for example in blocks(page.read_text(), "yaml"):
            if name := re.search(r"--configfile (\w+\.yaml)", example):
                (folder / name[1]).write_text(example)
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    environment = os.environ | {"PATH": path, "BROWSER": "true"}

    for command in dict.fromkeys(command for typed in TYPED.values() for command in typed):
        costly = re.search("^make|slurm|resolution[ =]1000|--directory|mine.yaml", command)
        words = shlex.split(command) + ["--dry-run"] * bool(costly)
        # The pipeline must run on the copy's own code. The rest need not compile all over again.
        own = (
            {} if words[1] in ("plan", "solve", "explore") else {"PYTHONPATH": str(folder / "src")}
        )
        options = {"cwd": folder, "env": environment | own, "text": True}
        if words[:2] != ["adaptive-therapy", "explore"]:
            done = subprocess.run(words, capture_output=True, **options)
            assert done.returncode == 0, f"{command}\n{done.stderr[-2000:]}"
        elif find_spec("shiny"):
            with subprocess.Popen(
                [*words, "--port", "0"], stdout=subprocess.PIPE, **options
            ) as page:
                first = page.stdout.readline()
                page.kill()
            assert "http://127.0.0.1:" in first, command


def share(source, target):
    """Grids are large, and are replaced but never rewritten, so links to them will do."""
    if source.endswith(".npz") and Path(source).stat().st_dev == Path(target).parent.stat().st_dev:
        return os.link(source, target)
    return shutil.copy2(source, target)


@pytest.mark.slow
@pytest.mark.parametrize(
    "page", [p for p in PAGES if blocks(p.read_text(), "python")], ids=lambda p: p.name
)
def test_the_python_examples_run(page, tmp_path):
    code = "\n".join(blocks(page.read_text(), "python"))
    subprocess.run(
        [sys.executable, "-W", "error::UserWarning", "-c", code], cwd=tmp_path, check=True
    )


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_every_link_leads_to_a_file_and_a_heading(page):
    for name, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / (name or page.name)
        assert target.exists(), name
        if anchor:
            headings = re.findall(r"(?m)^#+ (.*)", target.read_text().lower())
            assert anchor in [re.sub(r"[^\w -]", "", h).replace(" ", "-") for h in headings]
