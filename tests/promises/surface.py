"""All that a program may rely on, one fact a line, found by using the installed pumptwin.

Record a release with its own interpreter, and a broker on loopback. A record is never rewritten.

    PYTHONPATH=tests/support PYTHON tests/promises/surface.py MQTT_URL > RELEASE/surface.txt

A line with `needs` is what a program must give, so there may be no more of those later. Of every
other kind there may be no fewer.
"""

import csv
import inspect
import json
import re
import sys
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Literal, get_args, get_origin

import pandas as pd
import typer.main
from mock_http import mock_http
from public_monitor import monitoring, play, send, until

import pumptwin
from pumptwin.cli import _application
from pumptwin.engine.files.plant.layers import shipped
from pumptwin.engine.files.plant.shape import keys_of

CHECKOUT = Path(inspect.getfile(pumptwin)).parents[1]
"""The release's own, whose manual says which attributes and variables are public."""
PLANT = {
    "extends": "starter",
    "run": {"duration": "3 h"},
    "service": {"lateness": "0 s"},
    "sensors": {"PT1": {"high": "1 bar"}},
}
"""Its header is always over the limit, so every table of alarms has a row."""
SUMS = {
    "fit.pumping_test": [(["pumping-test.csv"], {"rate": "68 L/s", "distance": "50 m"})],
    "fit.step_test": [(["steps-F7.csv"], {})],
    "fit.pump": [(["crude-pump.csv"], {"density": "796 kg/m3"})],
    "size.wells": [(["wells-1989.csv"], {"matrix": "matrix-1989.csv"})],
    "size.pipe": [
        ([], {"flow": "42.5 L/s", "velocity": "1 m/s"}),
        (["honaine"], {"pipe": "section2", "flow": "2.3 m3/s", "laws": True}),
    ],
    "size.pump": [
        (["beni-mansour"], {"station": "main", "flow": "660 m3/h"}),
        ([], {"catalogue": "catalogue.csv", "flow": "60.4 L/s", "head": "33.05 m"}),
        ([], {"flow": "165 m3/h", "head": "817 m", "speed": "2930 rpm", "stages": 7}),
        ([], {"stroke": "12 in", "speed": "120 spm", "count": 2, "flow": "3700 L/min"}),
    ],
    "size.tank": [
        ([], {"demand": "520 m3/h", "inflow": "918 m3/h", "pumping": "0-24=14 h", "height": "9 m"}),
        ([], {"demand": "616 m3/h", "reserve": "69419 m3", "refill": "60 d"}),
    ],
    "size.line": [
        ([], {"outer_diameter": "508 mm", "wall": "8.74 mm", "grade": "X60"}),
        (["beni-mansour"], {"flow": "1000 m3/h"}),
    ],
}


def surface(mqtt, folder):
    """The facts, sorted."""
    calls = (fact for name in pumptwin.__all__ for fact in named(name, getattr(pumptwin, name)))
    parts = (
        calls,
        commands("pumptwin", typer.main.get_command(_application())),
        (f"variable {name}" for name in re.findall(r"`(\w+)`", manual("Environment"))),
        (f"shipped {name}" for name in shipped()),
        plant_keys("plant", type(pumptwin.load("starter"))),
        results(folder),
        sums(),
        service(mqtt, folder),
    )
    return sorted({fact for part in parts for fact in part})


def manual(heading):
    page = (CHECKOUT / "docs" / "commands.md").read_text("utf-8")
    return re.search(r"(^\|.*\n)+", page.partition(f"# {heading}\n")[2], re.MULTILINE)[0]


def named(name, thing):
    if inspect.ismodule(thing):
        for each in thing.__all__:
            yield from named(f"{name}.{each}", getattr(thing, each))
    elif inspect.isclass(thing):
        yield from (f"class {name} is {base.__name__}" for base in thing.__mro__)
    else:
        yield from arguments(name, thing)


def arguments(name, function):
    yield f"call {name}"
    for place, each in enumerate(inspect.signature(function).parameters.values()):
        if each.kind in (each.VAR_POSITIONAL, each.VAR_KEYWORD):
            yield f"call {name} takes {'*' if each.kind is each.VAR_POSITIONAL else '**'}"
            continue
        if each.kind is not each.KEYWORD_ONLY:
            yield f"call {name} takes {each.name} at {place}"
        if each.kind is not each.POSITIONAL_ONLY:
            yield f"call {name} takes {each.name}="
        if each.default is each.empty:
            yield f"call {name} needs {each.name}"
        yield from default(f"call {name} takes {each.name}", each.default)


def default(place, value):
    if isinstance(value, str | int | float):
        yield f"{place}, by default {value!r}"


def commands(name, command):
    yield f"command {name}"
    for place, each in enumerate(p for p in command.params if p.param_type_name == "argument"):
        yield f"command {name} takes argument {place}{'...' * (each.nargs < 0)}"
        if each.required:
            yield f"command {name} needs argument {place}"
    for each in (p for p in command.params if p.param_type_name == "option"):
        value = "" if each.is_flag else " VALUE" + "..." * each.multiple
        yield from (f"command {name} takes {x}{value}" for x in each.opts + each.secondary_opts)
        yield from default(f"command {name} takes {each.opts[0]}", each.default)
        if each.required:
            yield f"command {name} needs {each.opts[0]}"
    for inner, each in getattr(command, "commands", {}).items():
        yield from commands(f"{name} {inner}", each)


def plant_keys(path, table):
    for key in keys_of(table).values():
        choices = sorted(map(str, literals(key.field.annotation)))
        yield f"key {path} has {key.name} as .{key.attribute}"
        yield from (f"key {path} has {key.name} = {choice}" for choice in choices)
        yield from default(f"key {path} has {key.name}", key.field.default)
        if key.field.is_required():
            yield f"key {path} needs {key.name}"
        if key.table:
            yield f"key {path}.{key.name}"
            yield from plant_keys(f"{path}.{key.name}", key.table)


def literals(annotation):
    if get_origin(annotation) is Literal:
        return get_args(annotation)
    return [each for inner in get_args(annotation) for each in literals(inner)]


def keys(place, value):
    """The keys of JSON at any depth, or a table's columns."""
    if isinstance(value, pd.DataFrame):
        yield from (f"{place} has column {name}" for name in value.columns)
    elif isinstance(value, dict):
        for key, inner in value.items():
            yield f"{place}.{key}"
            yield from keys(f"{place}.{key}", inner)
    elif isinstance(value, list | tuple):
        for inner in value:
            yield from keys(f"{place}[]", inner)


def results(folder):
    panel = []

    def controller(given):
        panel.append(given)
        yield given.wait("1 h")

    plant, readings = pumptwin.load(PLANT), pumptwin.emulate(PLANT, out=folder / "emulate.csv")
    field = {"extends": "ain-oussara", "run": {"duration": "1 h"}}
    found = {
        "load": plant,
        "simulate": pumptwin.simulate(plant, out=folder / "simulate", controllers=[controller]),
        "compare": pumptwin.compare(plant, plant, out=folder / "compare"),
        "optimize": pumptwin.optimize(
            "starter", by="timetable", duration="2 h", workers=1, out=folder / "optimize"
        ),
        "ensemble": pumptwin.ensemble(plant, members=2, workers=1, out=folder / "ensemble"),
        "calibrate": pumptwin.calibrate(plant, readings),
        "replay": pumptwin.replay(plant, readings, out=folder / "replay"),
        "look_ahead": pumptwin.look_ahead(plant, readings, duration="12 h", demand_factor=5),
    }
    for row in manual("What is public").splitlines()[2:]:
        call, *attributes = re.findall(r"`(\w+)`", row)
        for name in attributes:
            yield f"result {call}.{name}"
            if call in found:
                value = getattr(found[call], name)
                yield from keys(f"result {call}.{name}", value)
                if inspect.ismethod(value):
                    yield from arguments(f"{call}.{name}", value)
    for name in ("read", "when", "wait", "start", "stop", "set", "log"):
        yield from arguments(f"panel.{name}", getattr(panel[0], name))
    warning = found["look_ahead"].warnings[0]
    for place, thing, names in (
        ("panel", panel[0], "time env"),
        ("look_ahead.warnings[]", warning, "time element event message"),
        ("InputError", pumptwin.InputError("a fault"), "faults"),
    ):
        yield from (f"result {place}.{name}" for name in names.split() if hasattr(thing, name))
    yield from keys("result simulate.summary", pumptwin.simulate(field).summary)
    yield from keys("result check", pumptwin.check(plant))
    yield from keys("result check", pumptwin.check({"pipes": {"main": {}}}))
    for path in folder.rglob("*.*"):
        place = f"file {path.relative_to(folder).as_posix()}"
        yield place
        if path.suffix == ".json":
            yield from keys(place + " ", json.loads(path.read_bytes()))
        if path.suffix == ".csv":
            yield from columns(place, path.read_text("utf-8"))


def columns(place, text):
    names = next(csv.reader(text.splitlines()))
    return (f"{place} has column {name} at {k}" for k, name in enumerate(names))


def sums():
    def found(value):
        is_file = str(value).endswith(".csv")
        return next((CHECKOUT / "docs" / "examples").rglob(value)) if is_file else value

    for name, cases in SUMS.items():
        group, call = name.split(".")
        for given, options in cases:
            options = {key: found(value) for key, value in options.items()}
            answer = getattr(getattr(pumptwin, group), call)(*map(found, given), **options)
            yield from keys(f"result {name}", answer)
            yield from arguments(f"{name}.plot", answer.plot)


def service(mqtt, folder):
    def as_influxdb(request):
        reply = {"results": [{}]} if request.path == "/query" else None
        return 200 if reply else 204, reply, {"X-Influxdb-Version": "1.8.10"}

    def series():
        bodies = [each.body for each in list(influx.requests) if each.path == "/write"]
        return {fact for body in bodies for line in body.splitlines() for fact in point(line)}

    awaited = {"influx alarm", "influx comparison", "influx reading has text quality"}
    with mock_http(as_influxdb) as influx:
        url = f"http://{influx.address}"
        pumptwin.simulate(PLANT, influx=url)
        pumptwin.simulate("ain-oussara", duration="0 s", influx=url)
        with monitoring(PLANT, mqtt=mqtt, influx=url, data=folder / "data") as ask:
            play(pumptwin.emulate(PLANT), mqtt, ask)
            bad = {"time": "2026-06-01T03:00:01Z", "value": 1.5, "quality": "bad"}
            send([("plant/PT1", bad)], mqtt)
            until(lambda: awaited <= series(), "the points")
            yield from routes(ask("/openapi.json"))
            yield from keys("answer GET /health ", ask("/health"))
            yield from columns("answer GET /api/trend.csv", ask("/api/trend.csv?sensor=PT1"))
            metrics = ask("/metrics")
            yield from (f"metric {x} {y}" for x, y in re.findall(r"# TYPE (\S+) (\S+)", metrics))
            yield from (f"metric {x}" for x in re.findall(r"^(\w+\{.*\})", metrics, re.MULTILINE))
            yield from (f"route GET {page}" for page in ("/", "/docs") if ask(page))
        yield from series()


def point(line):
    """A field's type counts, since InfluxDB refuses one that differs from what it has stored."""
    start, fields, _ = (
        re.sub(r'"(\\.|[^"\\])*"', '"', line).replace("\\ ", "").replace("\\,", "").split()
    )
    measurement, *tags = start.split(",")
    yield f"influx {measurement}"
    yield f"influx {measurement} is tagged {' '.join(sorted(t.partition('=')[0] for t in tags))}"
    for name, value in (field.split("=") for field in fields.split(",")):
        kind = {'"': "text", "i": "integer", "e": "boolean"}.get(value[-1], "float")
        yield f"influx {measurement} has {kind} {name}"


def routes(document):
    def fields(place, shape, given):
        if "$ref" in shape:
            shape = document["components"]["schemas"][shape["$ref"].rpartition("/")[2]]
        for each in shape.get("anyOf", ()):
            yield from fields(place, each, given)
        for key, mark in (("items", "[]"), ("additionalProperties", ".*")):
            if isinstance(shape.get(key), dict):
                yield from fields(place + mark, shape[key], given)
        if given and "properties" in shape:
            yield place
            yield from (f"{place} needs {name}" for name in shape.get("required", ()))
        for name, inner in shape.get("properties", {}).items():
            yield f"{place}.{name}"
            yield from fields(f"{place}.{name}", inner, given)

    for path, methods in document["paths"].items():
        for method, route in methods.items():
            name = f"{method.upper()} {path}"
            yield f"route {name}"
            for each in route.get("parameters", ()):
                yield f"route {name} takes {each['name']}"
                if each.get("required"):
                    yield f"route {name} needs {each['name']}"
            if body := route.get("requestBody"):
                yield from fields(f"route {name} body", body["content"][JSON]["schema"], True)
                if body.get("required"):
                    yield f"route {name} needs a body"
            for status, answer in route["responses"].items():
                if status.startswith("2"):
                    yield f"route {name} gives {status}"
                    shape = answer.get("content", {}).get(JSON, {}).get("schema", {})
                    yield from fields(f"answer {name} ", shape, False)


JSON = "application/json"

if __name__ == "__main__":
    with TemporaryDirectory() as temporary:
        print(*surface(sys.argv[1], Path(temporary)), sep="\n")
