"""Runs queued jobs in turn, each in a process of its own at low priority, so that clicks stay quick."""

import json
import logging
import queue
import shutil
import subprocess
import sys
import threading
from pathlib import Path
from typing import Any

from sqlalchemy import select, update

from pipewarden.analyses import declared
from pipewarden.errors import PipewardenError
from pipewarden.server.database import Sessions
from pipewarden.server.forms import file_options
from pipewarden.server.settings import Settings
from pipewarden.server.stored import lay_out_network
from pipewarden.server.tables import File, Job, Network
from pipewarden.server.uploads import lay_out
from pipewarden.server.workspace import reading_of, stored_files

QUEUED, RUNNING, DONE, FAILED, CANCELLED, INTERRUPTED = "queued running done failed cancelled interrupted".split()
RESULT = "result"
_log = logging.getLogger(__name__)


class JobRunner:
    def __init__(self, settings: Settings, sessions: Sessions) -> None:
        self.settings, self._sessions = settings, sessions
        self._wake, self._stopping = threading.Event(), False
        self._thread = threading.Thread(target=self._loop, name="pipewarden-jobs", daemon=True)

    def start(self) -> None:
        """One server uses a database at a time, so a job that is marked as running was cut short."""
        with self._sessions.begin() as session:
            session.execute(update(Job).where(Job.status == RUNNING).values(status=INTERRUPTED))
        self._thread.start()

    def stop(self) -> None:
        self._stopping = True
        self.wake()
        self._thread.join(30)

    def wake(self) -> None:
        self._wake.set()

    def folder(self, job_id: int) -> Path:
        """Kept until the job is done, because it holds the progress from which the job resumes."""
        return self.settings.data.absolute() / "jobs" / str(job_id)

    def forget(self, job_id: int) -> None:
        shutil.rmtree(self.folder(job_id), ignore_errors=True)

    def _change(self, job_id: int, while_status: str, files: list[File] | None = None, **values: Any) -> bool:
        """False, and no change, if the job has been cancelled or deleted."""
        with self._sessions.begin() as session:
            changed = session.scalar(
                update(Job).filter_by(id=job_id, status=while_status).values(values).returning(Job.id)
            )
            session.add_all(files or [] if changed else [])
            return changed is not None

    def _loop(self) -> None:
        while not self._stopping:
            self._wake.clear()
            job = None
            try:
                with self._sessions() as session:
                    job = session.scalar(select(Job).filter_by(status=QUEUED).order_by(Job.id).limit(1))
                if job is None:
                    self._wake.wait(5)
                elif self._change(job.id, QUEUED, status=RUNNING, error=""):
                    self._run(job)
            except Exception as error:  # the runner must outlive a bad job, a full disk or a lost database
                self._give_up(job, error)

    def _give_up(self, job: Job | None, error: Exception) -> None:
        known = isinstance(error, PipewardenError)
        if not known:
            _log.error("A job could not be run", exc_info=error)
        try:
            if job:
                message = str(error) if known else f"The server could not run the job ({type(error).__name__})."
                self._change(job.id, RUNNING, status=FAILED, error=message)
        except Exception:
            _log.exception("The job could not be marked as failed")
        self._wake.wait(0 if known else 2)

    def _prepare(self, job: Job, folder: Path) -> None:
        with self._sessions() as session:
            network = session.get_one(Network, job.network_id)
            inputs, extra = (
                stored_files(session, network.id, revision=job.revision),
                stored_files(session, network.id, job_id=job.id),
            )
            reading = reading_of(session, network, job.revision)
        for stale in (folder / "inputs", folder / "options"):
            shutil.rmtree(stale, ignore_errors=True)
        takes = file_options(declared()[job.command])
        files = lay_out([file for file in extra if file.role in takes], folder / "options", filter(takes.get, takes))
        request = job.fields("progress") | {
            "name": network.name,
            "reading": reading,
            "inputs": lay_out_network(inputs, Path("inputs"), folder),
            "files": {role: [str(path.relative_to(folder)) for path in paths] for role, paths in files.items()},
        }
        (folder / "job.json").write_text(json.dumps(request), "utf-8")

    def _run(self, job: Job) -> None:
        folder = self.folder(job.id)
        self._prepare(job, folder)
        command, last = [sys.executable, "-P", "-m", "pipewarden.server.worker"], dict[str, Any]()
        with subprocess.Popen(command, cwd=folder, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as process:
            lines: queue.SimpleQueue[bytes] = queue.SimpleQueue()
            threading.Thread(target=_pass_lines, args=(process, lines), daemon=True).start()
            try:
                while (line := _next_line(lines)) != b"":
                    last = json.loads(line) if line else last
                    if self._stopping:
                        self._change(job.id, RUNNING, status=INTERRUPTED)
                    if not self._change(job.id, RUNNING, progress=last.get("progress", {})):
                        return
            finally:
                process.kill()
        if "unsolved" not in last:
            error = last.get("error", "The job's process ended unexpectedly. It may have run out of memory.")
            self._change(job.id, RUNNING, status=FAILED, error=error)
            return
        results = [
            File(network_id=job.network_id, job_id=job.id, role=RESULT, name=path.name, content=path.read_bytes())
            for path in sorted((folder / "results").iterdir())
            if not path.name.startswith(".")
        ]
        self._change(job.id, RUNNING, results, status=DONE, unsolved=last["unsolved"], progress={})
        self.forget(job.id)


def _pass_lines(process: "subprocess.Popen[bytes]", lines: "queue.SimpleQueue[bytes]") -> None:
    assert process.stdout is not None
    try:
        for line in process.stdout:
            lines.put(line)
    except (ValueError, OSError):  # closed under us once the job was cancelled
        pass
    lines.put(b"")


def _next_line(lines: "queue.SimpleQueue[bytes]") -> bytes | None:
    """Empty at the end, and None if nothing came for a while."""
    try:
        return lines.get(timeout=0.5)
    except queue.Empty:
        return None
