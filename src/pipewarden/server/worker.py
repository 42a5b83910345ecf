"""The process of one job. It starts in the job's folder, reads job.json, and answers with lines of JSON."""

import gc
import json
import os
import re
import sys
import threading
import time
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, TextIO

from pipewarden.analyses import declared
from pipewarden.analyses.running import run
from pipewarden.errors import PipewardenError
from pipewarden.network.edits import edited, with_states
from pipewarden.network.system import System
from pipewarden.options import Compute
from pipewarden.reports.html import page_data
from pipewarden.server.forms import file_options, options_model
from pipewarden.server.stored import VIEW, load_stored
from pipewarden.wording import naming_flags

_RESULTS = Path("results")


class _Line:
    """To the server."""

    def __init__(self, stream: TextIO) -> None:
        self._stream, self._label, self._told_at = stream, "", 0.0

    def tell(self, **message: Any) -> None:
        print(json.dumps(message), file=self._stream, flush=True)

    def progress(self, label: str, done: int, total: int) -> None:
        if label != self._label or time.monotonic() > self._told_at + 0.4:
            self._label, self._told_at = label, time.monotonic()
            self.tell(progress={"label": label, "done": int(done), "total": int(total)})


def _load(job: dict[str, Any], model: Path | None = None) -> System:
    """The network with its valve states and the job's changes; or, as it is, an alternative model."""
    system = load_stored(job["inputs"] | ({"model": model} if model else {}), job["reading"])
    if model is None:
        system = replace(system, network=replace(system.network, name=job["name"]))
        system = edited(with_states(system, job["valve_states"]), job["changes"])
    system = system._without_folders()
    return replace(system, inputs={**system.inputs, "what-if": job["scenario"]}) if job["changes"] else system


def _run(job: dict[str, Any], line: _Line) -> None:
    analysis = declared()[job["command"]]
    typed = dict(options_model(analysis).model_validate(job["options"]))
    for name, several in file_options(analysis).items():
        if paths := [Path(path) for path in job["files"].get(name, [])]:
            typed[name] = paths if several else paths[0]
    compute = Compute(jobs=max(Compute().threads - 1, 1), progress=line.progress)
    more = {"before": _load(job | {"changes": []})} if "what-if" in analysis.needs else {}
    result, page = run(analysis, typed, partial(_load, job), compute, _RESULTS, **more)
    (_RESULTS / VIEW).write_text(json.dumps(page_data(page), separators=(",", ":"), allow_nan=False), "utf-8")
    line.tell(unsolved=result.unsolved)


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
    gc.freeze()  # as on the command line, looking for cycles among the libraries' objects is time lost
    gc.set_threshold(1_000_000)
    with os.fdopen(os.dup(1), "w", encoding="utf-8") as stream, naming_flags():
        os.dup2(2, 1)  # whatever a library prints must not be taken for a message
        line = _Line(stream)
        try:
            _run(json.loads(Path("job.json").read_text("utf-8")), line)
        except PipewardenError as error:
            line.tell(error=re.sub(r"\b(inputs|options)[/\\]\w+[/\\]", "", str(error)))
        except Exception as error:
            line.tell(error=f"The analysis failed unexpectedly ({type(error).__name__}). The server's log says more.")
            raise


if __name__ == "__main__":
    main()
