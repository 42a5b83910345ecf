"""Bytes on disk to text, whatever the encoding."""

import codecs
import re
from dataclasses import dataclass, field
from pathlib import Path

from pipewarden.errors import Finding, InputError
from pipewarden.network.choices import Choices
from pipewarden.network.details import Details
from pipewarden.wording import option

MAX_FILE_BYTES = 500 * 2**20
MAX_LINES = 20_000_000
MAX_ITEMS = 2_000_000  # nodes, links, rows or features
FARTHEST = 1e12  # no coordinate is larger; GIS files write 1e38 or 1e308 for "none"
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
# Each East Asian code page with the byte range of its everyday characters.
_EVERYDAY = {
    "cp949": re.compile(rb"[\xb0-\xc8][\xa1-\xfe]"),
    "gb18030": re.compile(rb"[\xb0-\xd7][\xa1-\xfe]"),
    "cp950": re.compile(rb"[\xa4-\xc5][\x40-\xfe]"),
    "cp932": re.compile(rb"[\x82\x83\x88-\x97][\x40-\xfc]"),
}
_ALPHABETS = ["cp1252", "cp1250", "cp1251", "cp1253", "cp1255", "cp1256", "cp874"]
_INVISIBLE = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\x7f\ufeff\u200b]")


@dataclass
class Reading:
    """What the readers of one system share: the user's choices, and what has been found so far."""

    choices: Choices = field(default_factory=Choices)
    guessed: str | None = None  # the code page of an earlier file, which later ones probably share
    findings: list[Finding] = field(default_factory=list)
    used: set[tuple[str, object]] = field(default_factory=set)  # the choices that fitted a file, each with its field
    headings: list[str] = field(default_factory=list)  # of all tables
    details: dict[str, Details] = field(default_factory=dict)
    left_out: dict[str, dict[str, str]] = field(default_factory=dict)
    renamed: dict[str, dict[str, str]] = field(default_factory=dict)
    unpacked: dict[Path, Path] = field(default_factory=dict)  # the scratch folder of each archive

    @property
    def encoding(self) -> str | None:
        return self.choices.encoding

    def warn(self, kind: str, message: str, mend: str = "", *, file: str = "", line: int | None = None) -> None:
        self.findings.append(Finding(message, mend, file, line, "warning", kind))

    def note(self, message: str, mend: str = "", *, file: str = "", line: int | None = None) -> None:
        self.findings.append(Finding(message, mend, file, line, "note"))


def require_at_most(number: int, what: str, file: str, limit: int | None = None) -> None:
    if number > (limit := limit or MAX_ITEMS):
        message = f"The file has more {what} than the limit of {limit:,}."
        raise InputError(message, "Export only the network that you study.", file=file)


def require_file(path: Path) -> None:
    name = str(path)
    if path.is_dir():
        raise InputError("This is a folder.", "Name a file in it.", file=name)
    if not path.exists():
        raise InputError("There is no such file.", "Check its name and folder.", file=name)
    if path.stat().st_size > MAX_FILE_BYTES:
        raise InputError(
            f"The file is larger than the limit of {MAX_FILE_BYTES // 2**20} MB.",
            "Export only the network that you study.",
            file=name,
        )


def read_bytes(path: Path) -> bytes:
    try:
        require_file(path)
        return path.read_bytes()
    except OSError as error:
        mend = "Close it in other programs and check that you may read it."
        raise InputError(f"The file cannot be read ({error.strerror}).", mend, file=str(path)) from error


def decode(data: bytes, name: str, reading: Reading) -> str:
    """The text with LF line ends and without control characters."""
    encoding = _marked_encoding(data)
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        if encoding:
            mend = "Save it again as UTF-8."
            raise InputError(f"The file is marked as {encoding} but is damaged.", mend, file=name) from error
        text = _decode_legacy(data, name, reading)
    text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    if not text.isascii() or len(data.translate(None, _CONTROL_BYTES)) < len(data):
        if found := _INVISIBLE.search(text):
            reading.note("Control characters were dropped.", file=name, line=text.count("\n", 0, found.start()) + 1)
        text = _INVISIBLE.sub("", text.replace("\x0b", " ").replace("\x0c", " "))
    if not text.strip():
        raise InputError("The file is empty.", "Export or save it again.", file=name)
    return text


_CONTROL_BYTES = bytes([*range(9), 11, 12, *range(14, 32), 127])


def _marked_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    head = data[:400]
    for zeros, encoding in ((head[1::2], "utf-16-le"), (head[::2], "utf-16-be")):
        if zeros.count(0) > len(head) / 4 > head.count(0) - zeros.count(0):
            return encoding
    return None


def _decodes(data: bytes, encoding: str) -> bool:
    try:
        data.decode(encoding)
    except UnicodeError:
        return False
    except LookupError as error:
        raise InputError(f"{encoding!r} is not an encoding.", "Try cp1252, big5, gbk or cp949.") from error
    return True


def _decode_legacy(data: bytes, name: str, reading: Reading) -> str:
    if reading.encoding:
        if not _decodes(data, reading.encoding):
            mend = f"Give the right {option('encoding')}, or save the file as UTF-8."
            raise InputError(f"The file is neither UTF-8 nor {reading.encoding}.", mend, file=name)
        return data.decode(reading.encoding)
    lenient = data.decode("utf-8", "replace")
    if len(re.findall(r"[^\x00-\x7f\ufffd]", lenient)) > 1.5 * lenient.count("\ufffd"):
        line = lenient.count("\n", 0, lenient.index("\ufffd")) + 1
        mend = f"Type that character again, or name the file's code page with {option('encoding')}."
        raise InputError("The file looks like UTF-8, but a byte here is not.", mend, file=name, line=line)
    if not (reading.guessed and _decodes(data, reading.guessed)):
        reading.guessed = guess_encoding(data)
    text = data.decode(reading.guessed)
    example = re.search(r"\w{0,12}[^\x00-\x7f]\w{0,12}", text)
    reading.warn(
        "encoding_guessed",
        f"The file is not UTF-8 and was read as {reading.guessed}, giving {example[0] if example else ''!r}.",
        f"If that looks wrong, name the right one with {option('encoding')}.",
        file=name,
    )
    return text


def guess_encoding(data: bytes) -> str:
    """The likeliest Windows code page. General detectors drown in a file that is nearly all numbers."""
    words = list(dict.fromkeys(word for word in re.split(rb"[\s,;]+", data) if not word.isascii()))
    sample = b" ".join(words[:2000])
    runs = re.findall(rb"[\x80-\xff]+", sample)
    accents = sum(map(len, runs)) < 1.3 * len(runs)
    shares = {name: _everyday_share(sample, name, _EVERYDAY[name]) for name in _EVERYDAY if _decodes(data, name)}
    asian = [name for name, share in shares.items() if share > (0.99 if accents else 0.8)]
    among_letters = len(re.findall(rb"[a-z][\x80-\xff]|[\x80-\xff][a-z]{2}", sample)) > len(runs) / 3
    if accents and (among_letters or not asian or all(len(run) == 1 for run in runs)):
        return "cp1252" if _decodes(data, "cp1252") else "latin-1"
    if asian:
        return max(asian, key=shares.__getitem__)
    if all(re.fullmatch(rb"[\xa8\xc0-\xdf]*[\xb8\xe0-\xff]*", run) for run in runs):  # words of Russian letters
        return "cp1251"
    from charset_normalizer import from_bytes

    best = from_bytes(sample, cp_isolation=[*_EVERYDAY, *_ALPHABETS]).best()
    return best.encoding if best and _decodes(data, best.encoding) else "latin-1"


def _everyday_share(sample: bytes, encoding: str, everyday: re.Pattern[bytes]) -> float:
    letters = [letter for letter in sample.decode(encoding, "replace") if letter > "\x7f" and letter.isalpha()]
    common = sum(bool(everyday.fullmatch(letter.encode(encoding, "replace"))) for letter in letters)
    return common / max(len(letters), 1)
