"""What programs can rely on, as a flat set of facts. A later release may add facts, and must lose none.

To pin a release, run this file with it installed: python tests/interface.py tests/data/released/interface.txt
"""

import inspect
import json
import sys
import tempfile
from contextlib import redirect_stdout, suppress
from io import StringIO
from pathlib import Path
from typing import get_args

import pandas as pd
import typer.main
from fastapi.testclient import TestClient
from made_up import VILLAGE, VILLAGE_VALVES, write
from serving import ok, start_job, upload, wait_for_job

import pipewarden as pw
from pipewarden.cli.main import app, run
from pipewarden.cli.serving import settings_of
from pipewarden.server.app import create_app

GAS_LOOP = Path(__file__).parent / "data" / "gas_loop"
FILES = {
    "village.inp": VILLAGE,
    "valves.csv": VILLAGE_VALVES,
    "assets.csv": "pipe,install_year,replacement_cost,repair_cost\n"
    + "".join(f"P{n},{1900 + 15 * n},1000,10\n" for n in range(1, 7)),
    "breaks.csv": "pipe,date\n" + "".join(f"P{1 + n % 7 % 6},{2000 + n % 20}\n" for n in range(60)),
    "proposed.csv": "valve,link,node\nNew,P6,E\n",
    "damage.csv": "pipe\nP2\nP5\n",
}
WATER = "{0}/village.inp --valves {0}/valves.csv --assets {0}/assets.csv --year 2025"
RUNS = {
    "check": f"check {WATER}",
    "check gas": "check {1}",
    "segments": f"segments {WATER}",
    "segments gas": "segments {1}",
    "shutoff": f"shutoff {WATER} --pipe P5 --duration 2h",
    "shutoff gas": "shutoff {1} --segment S2",
    "criticality": f"criticality {WATER} --duration 2h --verify 2",
    "valves": f"valves {WATER}",
    "valves gas": "valves {1}",
    "reliability": f"reliability {WATER}",
    "reliability by pipe": f"reliability {WATER} --by pipe",
    "tolerance": f"tolerance {WATER}",
    "replace": f"replace {WATER} --budget 2000 --breaks {{0}}/breaks.csv",
    "fund": f"fund {WATER} --budget 1M",
    "add-valves": f"add-valves {WATER} --count 1 --proposed {{0}}/proposed.csv",
    "sensors": f"sensors {WATER} --max-volume 500",
    "ration": f"ration {WATER} --cut 75% --whole-turn --turn 2h",
    "quake": "quake {1} --hazard {1}/hazard.geojson --runs 200",
    "quake damage": f"quake {WATER} --damage {{0}}/damage.csv",
}


def library():
    for name in pw.__all__:
        member = getattr(pw, name)
        yield f"{name} is public"
        if inspect.isclass(member) and issubclass(member, Exception):
            yield from (f"{name} is a {base.__name__}" for base in member.__mro__[1:-2])
        elif name not in ("System", "Result"):  # which only the library makes
            for place, parameter in enumerate(inspect.signature(member).parameters.values()):
                how = "by name" if parameter.kind is parameter.KEYWORD_ONLY else f"in place {place}"
                yield f"{name} takes {parameter.name} {how}"
                needed = parameter.default is parameter.empty
                yield f"{name} needs {parameter.name}" if needed else f"{name} {parameter.name}={parameter.default!r}"


def commands():
    for name, command in typer.main.get_command(app).commands.items():
        for option in command.params:
            kind, flag = option.type_descriptor.annotation, f"{name} {option.opts[0]}"
            word = kind.__name__ if kind in (bool, int, float) else "text"
            yield from (f"{name} takes {spelling} as {word}" for spelling in option.opts + option.secondary_opts)
            yield from (f"{flag} may be {choice}" for choice in get_args(kind) if isinstance(choice, str))
            yield f"{name} needs {option.opts[0]}" if option.required else f"{flag}={option.default!r}"
            yield from [f"{flag} may be repeated"] if option.multiple else []


def keys(value, depth=3):
    """The paths to the keys of a JSON value."""
    if isinstance(value, list) and value:
        yield from keys(value[0], depth)
    elif isinstance(value, dict) and depth:
        for key, item in value.items():
            yield key
            yield from (f"{key}.{inner}" for inner in keys(item, depth - 1))


def outputs(scratch):
    for name, text in FILES.items():
        write(scratch, name, text)
    for label, line in RUNS.items():
        words = [word.format(scratch, GAS_LOOP) for word in line.split()]
        with redirect_stdout(printed := StringIO()), suppress(SystemExit):
            run([*words, "--json", "-o", str(folder := scratch / label)])
        yield from (f"{label} prints {key}" for key in keys(json.loads(printed.getvalue()), 1))
        yield from (f"{label} summary has {key}" for key in keys(json.loads((folder / "summary.json").read_bytes())))
        for path in folder.iterdir():
            yield f"{label} writes {path.name}"
            columns = pd.read_csv(path, nrows=0) if path.suffix == ".csv" else []
            yield from (f"{label} {path.name} has {column} in place {place}" for place, column in enumerate(columns))


def routes(scratch):
    with TestClient(create_app(settings_of(scratch, None)), base_url="http://localhost") as client:
        described = ok(client.get("/openapi.json"))
        for path, methods in described["paths"].items():
            for method, route in methods.items():
                yield f"{method} {path} answers {min(route['responses'])}"
                for parameter in route.get("parameters", ()):
                    yield f"{method} {path} {'needs' if parameter['required'] else 'takes'} {parameter['name']}"
                for content in route.get("requestBody", {}).get("content", {}).values():
                    body = described["components"]["schemas"][content["schema"]["$ref"].rpartition("/")[2]]
                    yield from (f"{method} {path} takes {name}" for name in body["properties"])
                    yield from (f"{method} {path} needs {name}" for name in body.get("required", ()))
        for analysis in ok(client.get("/api/analyses")):
            for field in analysis["fields"]:
                job = f"job {analysis['command']}"
                yield f"{job} takes {field['name']} as {field['type']}"
                yield (
                    f"{job} needs {field['name']}"
                    if field["required"]
                    else f"{job} {field['name']}={field['default']!r}"
                )
        yield from _answers(client)


def _answers(client):
    network = ok(upload(client, model=("village.inp", VILLAGE), valves=("valves.csv", VILLAGE_VALVES)))
    url = "/api/networks/1"
    ok(client.put(f"{url}/valve-states", json={"valve": "V4", "closed": True, "operable": True}))
    ok(client.post(f"{url}/scenarios", json={"name": "a", "changes": [{"action": "remove_valve", "valve": "V5"}]}))
    ok(client.post(f"{url}/incidents", json={"title": "b", "pipes": ["P2"]}))
    wait_for_job(client, ok(start_job(client, network, "compare", scenario=1)))
    parts = ["", "/valve-states", "/scenarios", "/incidents", "/jobs", "/map"]
    parts += [f"/element?kind={kind}&id={name}" for kind, name in (("pipe", "P1"), ("node", "A"), ("valve", "V1"))]
    others = ["session", "analyses", "networks", "jobs/1/view", "jobs/1/files/summary.json"]
    for path in [url + part for part in parts] + [f"/api/{other}" for other in others]:
        yield from (f"get {path} gives {key}" for key in keys(client.get(path).json()))
    yield from (f"post shutoff gives {key}" for key in keys(ok(client.post(f"{url}/shutoff", json={"pipes": ["P4"]}))))
    yield from (f"a refusal gives {key}" for key in keys(client.post(f"{url}/shutoff", json={"pipes": ["Z"]}).json()))


def facts(part, scratch):
    found = part(scratch) if part in (outputs, routes) else part()
    return {f"{part.__name__}: {fact}" for fact in found}


PARTS = (library, commands, outputs, routes)

if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as temporary:
        everything = [fact for part in PARTS for fact in sorted(facts(part, Path(temporary)))]
    Path(sys.argv[1]).write_text("\n".join(everything) + "\n", "utf-8")
