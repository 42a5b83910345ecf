"""What can be wrong with an input, and how it is said."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Literal, SupportsFloat

SHOWN = 10
Severity = Literal["error", "urgent", "warning", "note"]  # urgent: a warning that a crew must act on


@dataclass(frozen=True)
class Finding:
    """One remark on the inputs: where, what, and how to mend it."""

    message: str
    mend: str = ""
    file: str = ""
    line: int | None = None
    severity: Severity = "warning"
    kind: str = ""  # what a warning is about, for programs: the wording may change
    subject: str = ""  # the ID that it is about, where each has a warning of its own

    def __str__(self) -> str:
        place = ", ".join(filter(None, [self.file, f"line {self.line}" if self.line else ""]))
        return f"{place}{': ' if place else ''}{self.message} {self.mend}".strip()


class PipewardenError(Exception):
    """Base of every error that pipewarden raises on purpose."""


class InputError(PipewardenError):
    """A file or an option cannot be used. `findings` lists each fault with its place and mend."""

    def __init__(
        self, problem: str | Sequence[Finding], mend: str = "", *, file: str = "", line: int | None = None
    ) -> None:
        self.findings = [Finding(problem, mend, file, line, "error")] if isinstance(problem, str) else list(problem)
        lines = [str(finding) for finding in self.findings[:SHOWN]]
        if len(self.findings) > SHOWN:
            lines.append(f"... and {len(self.findings) - SHOWN:,} more.")
        super().__init__("\n".join(lines))


class SolverError(PipewardenError):
    """The undamaged model cannot be solved, or the means to solve it are missing."""


class OutputError(PipewardenError):
    """Results could not be written. Earlier results are left as they were."""


def some(names: Iterable[object], limit: int = 5) -> str:
    """The first few names, and how many more there are."""
    texts = [str(name) for name in names]
    more = f" and {len(texts) - limit:,} more" if len(texts) > limit else ""
    return ", ".join(texts[:limit]) + more


def count(number: SupportsFloat, noun: str) -> str:
    """'1 pipe', '2,500 pipes'."""
    return f"{float(number):,.0f} {noun}{'' if number == 1 else 's'}"
