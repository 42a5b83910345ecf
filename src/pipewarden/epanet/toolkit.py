"""The only file that touches the EPANET library. Nodes and links count from 0 here, in the model's units.

Calls release the interpreter lock, so separate projects solve in parallel on threads.
"""

import ctypes
import os
import re
import sys
import tempfile
import threading
import weakref
from collections.abc import Iterator
from ctypes import byref, c_double, c_int, c_long, c_void_p
from pathlib import Path
from typing import Any

import numpy as np

from pipewarden.epanet.codes import Count, Link, Node, Option, Statistic, Time
from pipewarden.epanet.library import library, plain_numbers
from pipewarden.errors import SolverError
from pipewarden.ragged import Index

_OPENING = threading.Lock()  # the parser keeps state in strtok
FIRST_ERROR = 101  # lower codes are warnings


class ToolkitError(SolverError):
    def __init__(self, code: int, report: str = "") -> None:
        text = ctypes.create_string_buffer(256)
        library().EN_geterror(code, text, 255)
        super().__init__(f"EPANET: {text.value.decode('ascii', 'replace')}")
        self.report = report


def _c_path(path: Path) -> bytes:
    """The path as C's fopen needs it: on Windows in the ANSI code page, so by its short name if need be."""
    if sys.platform == "win32":
        folder = ctypes.create_unicode_buffer(1024)
        if not str(path).isascii() and ctypes.windll.kernel32.GetShortPathNameW(str(path.parent), folder, 1024):
            path = Path(folder.value) / path.name
        return str(path).encode("mbcs", "replace")
    return os.fsencode(path)


def _release(handle: c_void_p, folder: tempfile.TemporaryDirectory[str]) -> None:
    library().EN_closeH(handle)
    library().EN_deleteproject(handle)
    folder.cleanup()


class Project:
    """One model held in memory. Use it from one thread at a time."""

    def __init__(self, text: bytes, links_shown: int | None = None) -> None:
        """`links_shown` hides the values of helper links at the end of the model."""
        self._links_shown = links_shown
        self._lib, self._handle = library(), c_void_p()
        folder = tempfile.TemporaryDirectory(prefix="pipewarden-", ignore_cleanup_errors=True)
        self._folder = Path(folder.name)
        model = self._folder / "model.inp"
        model.write_bytes(text)
        with _OPENING, plain_numbers():
            with plain_numbers():  # again, since this call is what changes the locale
                self._lib.EN_createproject(byref(self._handle))
            self.close = weakref.finalize(self, _release, self._handle, folder)
            code = self._lib.EN_open(self._handle, _c_path(model), _c_path(self._folder / "log.txt"), b"")
        self._check_with_report(code)
        self.nodes, self.links = self.count(Count.NODES), self.count(Count.LINKS)

    def __enter__(self) -> "Project":
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _check_with_report(self, code: int) -> None:
        if code >= FIRST_ERROR:
            self._lib.EN_close(self._handle)  # flushes the report
            log = self._folder / "log.txt"
            report = log.read_text("ascii", "replace") if log.exists() else ""
            self.close()
            raise ToolkitError(code, report)

    def _call(self, name: str, *arguments: Any) -> None:
        code = getattr(self._lib, name)(self._handle, *arguments)
        if code >= FIRST_ERROR:
            raise ToolkitError(code)

    def _get(self, name: str, kind: Any, *arguments: int | bytes) -> Any:
        value = kind()
        self._call(name, *arguments, byref(value))
        return value.value

    def _each(self, name: str, kind: Any, *columns: list[int]) -> np.ndarray:
        """`_get` for many rows of arguments that are known to be valid."""
        function, handle, value = getattr(self._lib, name), self._handle, kind()
        out = byref(value)
        values = [function(handle, *row, out) or value.value for row in zip(*columns, strict=True)]
        return np.array(values, float if kind is c_double else np.int64)

    def count(self, what: Count) -> int:
        return self._get("EN_getcount", c_int, what)

    def flow_units(self) -> int:
        return self._get("EN_getflowunits", c_int)

    def option(self, what: Option) -> float:
        return self._get("EN_getoption", c_double, what)

    def set_option(self, what: Option, value: float) -> None:
        self._call("EN_setoption", what, c_double(value))

    def time(self, what: Time) -> int:
        return self._get("EN_gettimeparam", c_long, what)

    def set_time(self, what: Time, seconds: int) -> None:
        self._call("EN_settimeparam", what, c_long(seconds))

    def statistic(self, what: Statistic) -> float:
        return self._get("EN_getstatistic", c_double, what)

    def node_values(self, what: Node) -> np.ndarray:
        values = np.empty(self.nodes)
        self._call("EN_getnodevalues", what, c_void_p(values.ctypes.data))
        return values

    def link_values(self, what: Link) -> np.ndarray:
        values = np.empty(self.links)
        self._call("EN_getlinkvalues", what, c_void_p(values.ctypes.data))
        return values[: self._links_shown]

    def node_value(self, node: Index, what: Node) -> float:
        return self._get("EN_getnodevalue", c_double, int(node) + 1, what)

    def link_value(self, link: Index, what: Link) -> float:
        return self._get("EN_getlinkvalue", c_double, int(link) + 1, what)

    def set_node(self, node: Index, what: Node, value: float) -> None:
        self._call("EN_setnodevalue", int(node) + 1, what, c_double(value))

    def set_link(self, link: Index, what: Link, value: float) -> None:
        self._call("EN_setlinkvalue", int(link) + 1, what, c_double(value))

    def node_kinds(self) -> np.ndarray:
        return self._each("EN_getnodetype", c_int, list(range(1, self.nodes + 1)))

    def link_kinds(self) -> np.ndarray:
        return self._each("EN_getlinktype", c_int, list(range(1, self.links + 1)))

    def set_link_kind(self, link: Index, kind: int) -> None:
        self._call("EN_setlinktype", byref(c_int(int(link) + 1)), int(kind), 0)

    def demands(self) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
        """Node, category, base demand and pattern of every demand."""
        counts = self._each("EN_getnumdemands", c_int, list(range(1, self.nodes + 1)))
        node = np.repeat(np.arange(self.nodes), counts)
        category = np.arange(len(node)) - np.repeat(np.cumsum(counts) - counts, counts) + 1
        base = self._each("EN_getbasedemand", c_double, (node + 1).tolist(), category.tolist())
        node, category, base = node[base != 0], category[base != 0], base[base != 0]
        pattern = self._each("EN_getdemandpattern", c_int, (node + 1).tolist(), category.tolist())
        return node, category, base, pattern

    def set_demands(self, nodes: np.ndarray, categories: np.ndarray, values: np.ndarray) -> None:
        function, handle = self._lib.EN_setbasedemand, self._handle
        for node, category, value in zip(nodes.tolist(), categories.tolist(), values.tolist(), strict=True):
            function(handle, node + 1, category, c_double(value))

    def pattern(self, number: int) -> np.ndarray:
        length = self._get("EN_getpatternlen", c_int, number)
        return self._each("EN_getpatternvalue", c_double, [number] * length, list(range(1, length + 1)))

    def curve(self, number: int) -> np.ndarray:
        x, y, points = c_double(), c_double(), []
        for point in range(self._get("EN_getcurvelen", c_int, number)):
            self._call("EN_getcurvevalue", number, point + 1, byref(x), byref(y))
            points.append((x.value, y.value))
        return np.array(points).reshape(-1, 2)

    def give_curve(self, pump: Index, flows: np.ndarray, heads: np.ndarray) -> None:
        self._call("EN_addcurve", f"~~pump{pump}".encode())
        number = self.count(Count.CURVES)
        self._call("EN_setcurve", number, c_void_p(flows.ctypes.data), c_void_p(heads.ctypes.data), len(flows))
        self._call("EN_setheadcurveindex", int(pump) + 1, number)

    def control_links(self) -> list[int]:
        kind, link, node, setting, level = c_int(), c_int(), c_int(), c_double(), c_double()
        links = []
        for number in range(1, self.count(Count.CONTROLS) + 1):
            self._call("EN_getcontrol", number, byref(kind), byref(link), byref(setting), byref(node), byref(level))
            links.append(link.value - 1)
        return links

    def drop_control(self, control: int) -> None:
        """Disabling is not enough: the solver obeys a disabled control on a junction's pressure."""
        self._call("EN_setcontrol", control + 1, 0, 0, c_double(0), 0, c_double(0))

    def rule_actions(self) -> Iterator[tuple[int, tuple[str, int, int]]]:
        """The link that each action works on, and a key for `close_instead`."""
        premises, thens, elses, link, status, number = (*(c_int() for _ in range(5)), c_double())
        for rule in range(1, self.count(Count.RULES) + 1):
            self._call("EN_getrule", rule, byref(premises), byref(thens), byref(elses), byref(number))
            for branch, actions in (("then", thens.value), ("else", elses.value)):
                for action in range(1, actions + 1):
                    self._call(f"EN_get{branch}action", rule, action, byref(link), byref(status), byref(number))
                    yield link.value - 1, (branch, rule, action)

    def close_instead(self, link: Index, key: tuple[str, int, int]) -> None:
        """Makes one action of a rule close its link, and leaves the rule's other actions alone."""
        branch, rule, action = key
        closed, no_setting = 2, c_double(-1e10)
        self._call(f"EN_set{branch}action", rule, action, int(link) + 1, closed, no_setting)

    def set_demand_model(self, pressure_driven: bool, minimum: float, required: float, power: float) -> None:
        self._call("EN_setdemandmodel", int(pressure_driven), *map(c_double, (minimum, required, power)))

    def open_solver(self) -> None:
        self._check_with_report(self._lib.EN_openH(self._handle))

    def close_solver(self) -> None:
        self._call("EN_closeH")

    def restart(self) -> None:
        """Back to time 0, initial statuses and first-guess flows. No scratch file is written."""
        self._call("EN_initH", 10)

    def solve(self) -> bool:
        """Solves the present time; false if the equations were singular."""
        return self._lib.EN_runH(self._handle, byref(c_long())) < FIRST_ERROR

    def singular_node(self) -> int | None:
        """Where the equations of the present time break down. Only the report says, so they are solved again."""
        copy = self._folder / "report.txt"
        self._call("EN_setreport", b"MESSAGES YES")
        self.solve()
        self._call("EN_copyreport", _c_path(copy))
        named = re.search(rb"ill-conditioned at node (\S+)", copy.read_bytes())
        return self._get("EN_getnodeindex", c_int, named[1]) - 1 if named else None

    def advance(self, limit_s: int) -> int:
        """Moves on to the next event, but by `limit_s` at most, and returns the step."""
        usual = self.time(Time.HYDRAULIC_STEP)
        self.set_time(Time.HYDRAULIC_STEP, min(usual, limit_s))
        step = self._get("EN_nextH", c_long)
        self.set_time(Time.HYDRAULIC_STEP, usual)
        return step
