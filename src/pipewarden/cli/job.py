"""The process of one of the server's jobs. It runs the very command that the command line would.

It starts in the job's folder, reads job.json, and answers with lines of JSON on standard output.
"""

import json
import os
import re
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field, fields, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, TextIO

import typer

from pipewarden.cli import running
from pipewarden.cli.catalogue import COMMANDS, analyses
from pipewarden.cli.options import Inputs, Moment, Output, Work
from pipewarden.errors import PipewardenError
from pipewarden.options import Compute

if TYPE_CHECKING:
    from pipewarden.network.system import System
    from pipewarden.reports.page import Page
    from pipewarden.risk.study import Result

_RESULTS = Path("results")


@dataclass
class _StoredInputs(Inputs):
    job: dict[str, Any] = field(default_factory=dict)

    def load(self) -> "System":
        from pipewarden.network.edits import edited
        from pipewarden.server.workspace import load_stored

        paths = self.job["inputs"]
        system = load_stored(paths | {"model": self.model}, self.job["reading"])
        if self.model == paths["model"]:  # and not an alternative to it
            system = replace(system, network=replace(system.network, name=self.job["name"]))
            system = edited(system, self.job["valve_states"] + self.job["changes"])
        return replace(
            system,
            findings=tuple(replace(finding, file=Path(finding.file).name) for finding in system.findings),
            inputs={role: Path(path).name for role, path in system.inputs.items()}
            | ({"what-if": self.job["scenario"]} if self.job["changes"] else {}),
        )


class _Server(running.Audience):
    def __init__(self, stream: TextIO) -> None:
        self._stream, self._last = stream, ("", 0.0)

    def tell(self, **message: Any) -> None:
        print(json.dumps(message), file=self._stream, flush=True)

    @contextmanager
    def progress(self) -> Iterator[Callable[[str, int, int], None]]:
        def report(label: str, done: int, total: int) -> None:
            if label != self._last[0] or time.monotonic() > self._last[1] + 0.4:
                self._last = label, time.monotonic()
                self.tell(progress={"label": label, "done": int(done), "total": int(total)})

        yield report

    def present(self, result: "Result", page: "Page", folder: Path | None, output: Output, show: object) -> None:
        from pipewarden.reports.html import page_data
        from pipewarden.server.jobs import VIEW

        (_RESULTS / VIEW).write_text(json.dumps(page_data(page), separators=(",", ":"), allow_nan=False), "utf-8")
        self.tell(unsolved=result.unsolved)


def _run(job: dict[str, Any], server: _Server) -> None:
    analysis = analyses()[job["command"]]
    options = dict(analysis.options.model_validate(job["options"]))
    for name, several in analysis.file_options.items():
        if paths := [Path(path) for path in job["files"].get(name, [])]:
            options[name] = paths if several else paths[0]
    moment, work, output = (
        {entry.name: options.pop(entry.name) for entry in fields(group) if entry.name in options}
        for group in (Moment, Work, Output)
    )
    inputs = _StoredInputs(job["inputs"]["model"], job=job)
    shared = Moment(**moment), Work(**work, jobs=max(Compute().threads - 1, 1)), Output(_RESULTS, **output)
    if job["command"] != "compare":
        return COMMANDS[job["command"]](inputs, *shared, **options)
    from pipewarden.risk.compare import compare

    def before_and_after(system: "System", conditions: Any, compute: Compute) -> "Result":
        return compare(replace(inputs, job=job | {"changes": []}).load(), system, conditions, compute)

    running.run_analysis(before_and_after, inputs, *shared)


def _yield_to_the_server() -> None:
    """Runs at low priority, and ends if the server does."""
    if sys.platform == "win32":
        import ctypes

        below_normal, this_process = 0x4000, ctypes.c_void_p(-1)
        ctypes.windll.kernel32.SetPriorityClass(this_process, below_normal)
    else:
        os.nice(10)
    lifeline = os.dup(0)
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)  # on Windows, a pending read of standard input blocks imports

    def watch() -> None:
        os.read(lifeline, 1)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


def main() -> None:
    _yield_to_the_server()
    with os.fdopen(os.dup(1), "w", encoding="utf-8") as stream:
        os.dup2(2, 1)  # whatever a library prints must not be taken for a message
        running.audience = server = _Server(stream)
        try:
            with suppress(typer.Exit):
                _run(json.loads(Path("job.json").read_text("utf-8")), server)
        except PipewardenError as error:
            server.tell(error=re.sub(r"\b(inputs|options)[/\\]\w+[/\\]", "", str(error)))
        except Exception as error:
            server.tell(error=f"The analysis failed unexpectedly ({type(error).__name__}). The server's log says more.")
            raise


if __name__ == "__main__":
    main()
