"""The `reproduce` command: Snakemake, pointed at the workflow that the package carries."""

import hashlib
import subprocess
import sys
from dataclasses import dataclass
from importlib.util import find_spec
from json import dumps
from pathlib import Path

from adaptive_therapy import machine
from adaptive_therapy.errors import InputError, unknown
from adaptive_therapy.files import check_writable, write_text
from adaptive_therapy.inputs.documents import read_yaml
from adaptive_therapy.pipeline.home import HOME
from adaptive_therapy.pipeline.project import EXTENSIONS, FIGURES, Project

TARGETS = ("all", *FIGURES, "tables", "extensions", *EXTENSIONS, "study")
SLURM = HOME / "workflow" / "profiles" / "slurm"


@dataclass(frozen=True)
class Launch:
    targets: list[str]
    cores: int | None
    directory: Path
    config: Path | None
    resolution: str | None
    profile: str | None
    dry_run: bool

    def run(self, json: bool) -> int:
        """Check everything, run Snakemake, and return the exit code."""
        project = self._checked()
        process = subprocess.Popen(self._command(project), stdout=sys.stderr if json else None)
        try:
            code = process.wait()
        except KeyboardInterrupt:
            process.wait()  # it has had the same signal, and is stopping its jobs
            raise
        if json:
            folders = {"results": project.results, "figures": project.pictures}
            paths = {name: str(self.directory / folder) for name, folder in folders.items()}
            print(dumps({"ok": code == 0, "targets": self.targets, **paths}, indent=2))
        return code if code in (0, 2) else 1

    def _checked(self) -> Project:
        for target in self.targets:
            if target not in TARGETS and "/" not in target:
                raise InputError(unknown("target", target, TARGETS))
        project = Project(
            self.config or {}, {"resolution": self.resolution} if self.resolution else {}
        )
        if "study" in self.targets and not project.study:
            raise InputError(
                "the target 'study' needs --config, with a file that has a 'study' key"
            )
        if self.profile == "slurm" and not find_spec("snakemake_executor_plugin_slurm"):
            raise InputError("Slurm needs: pip install snakemake-executor-plugin-slurm")
        if not self.profile:
            project.check_memory()
        check_writable(self.directory / "results" / "report.html")
        return project

    def _command(self, project: Project) -> list[str]:
        options: dict[str, object] = {
            "--snakefile": HOME / "Snakefile",
            "--directory": self.directory.absolute(),
            "--cores": self.cores or machine.cores(),
        }
        if self.profile:
            options["--profile"] = SLURM if self.profile == "slurm" else self.profile
        if self.config:
            # Snakemake parses the file too, and accepts less than we do, so it gets a clean copy.
            text = dumps(read_yaml(self.config))
            name = f"config-{hashlib.sha256(text.encode()).hexdigest()[:12]}.json"
            options["--configfile"] = copy = self.directory.absolute() / ".snakemake" / name
            write_text(copy, text)
        if self.resolution:
            options["--config"] = f"resolution={project.settings.resolution}"
        flags = [str(part) for option in options.items() for part in option]
        return [
            sys.executable,
            "-m",
            "snakemake",
            *self.targets,
            *flags,
            *["--dry-run"] * self.dry_run,
        ]
