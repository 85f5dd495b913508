"""Describes what the code declares: Python names, flags, settings and the OpenAPI document.

Each function yields sections of a surface; see surface.py.
"""

import argparse
import ast
import dataclasses
import inspect
import json
import re
import runpy
import typing
from contextlib import suppress
from enum import Enum
from pathlib import Path
from types import NoneType, UnionType
from unittest import mock

import typer

import oktopus_ryu
import vnf_stubs
from oktopus_ryu import client
from oktopus_ryu.cli.main import app
from oktopus_ryu.controller.settings import Settings
from vnf_stubs import probe

_PROTOCOLS = (
    *("__call__", "__contains__", "__enter__", "__exit__"),
    *("__getitem__", "__iter__", "__len__"),
)
_WORD_TYPES = {bool: "flag", int: "integer", float: "number"}
_NOT_LIMITS = {
    *("title", "description", "examples", "default", "deprecated"),
    *("type", "$ref", "anyOf", "properties", "required", "items", "additionalProperties"),
    *("const", "propertyNames"),
}


def python_api():
    """Attributes that __init__ sets show only on objects, so a small plan is made first."""
    problem, solution = _solve_with_an_algorithm_of_our_own()
    not_found = client.ApiError(404, {"detail": "no such session"})
    with client.Client("127.0.0.1:1") as never_connected:
        samples = [solution, *solution.values(), problem, never_connected, not_found]
    samples += [oktopus_ryu.InputError("a fault")]
    by_class = {type(each): each for each in samples}

    defined_in_client = [
        name
        for name, value in vars(client).items()
        if getattr(value, "__module__", None) == client.__name__ and not name.startswith("_")
    ]
    for module, names in (
        (oktopus_ryu, oktopus_ryu.__all__),
        (client, defined_in_client),
        (vnf_stubs, vnf_stubs.__all__),
        (probe, ["build", "read"]),
    ):
        values = {name: getattr(module, name) for name in names}
        yield module.__name__, {name: exported(value) for name, value in values.items()}
        for name, value in values.items():
            if inspect.isclass(value):
                yield f"{module.__name__}.{name}", members(value, by_class.get(value))

    network = problem.network
    for name, value in {
        "problem.session": problem.session,
        "problem.session.avoid": problem.session.avoid,
        "Algorithm.network": network,
        "Algorithm.network.nodes[]": network.nodes[0],
        "Algorithm.network.links[]": network.links[0],
        "Algorithm.network.instances[]": network.instances[0],
        "Result.lower_bound": solution.admitted[0].lower_bound,
    }.items():
        yield name, members(type(value), value)


def _solve_with_an_algorithm_of_our_own():
    problems = []

    class Observer(oktopus_ryu.Algorithm):
        def solve(self, problem):
            assert self.network is problem.network
            problems.append(problem)

    oktopus_ryu.register_algorithm("observer", Observer)
    ring = oktopus_ryu.App("ring")
    ring.load_sessions("ring")
    ring.solve("observer")
    return problems[0], ring.solve("oktopus-plus")


def exported(value):
    if not inspect.isclass(value):
        return {"call": _signature(value)}
    public = [
        base.__name__
        for base in value.__mro__[1:-1]
        if base.__name__ in oktopus_ryu.__all__
        or base.__module__ in ("builtins", "collections.abc")
    ]
    facts = {"values": public} if public else {}
    if not issubclass(value, Enum):
        with suppress(ValueError):  # A plain exception has no signature.
            facts["call"] = _signature(value)
    if issubclass(value, tuple):
        facts["length"] = len(value._fields)  # Users unpack it, so a new field breaks them.
    return facts


def members(cls, sample=None):
    """A class's public methods, properties and attributes, without those of Python's own bases."""
    if issubclass(cls, Enum):
        return {name: {"value": member.value} for name, member in cls.__members__.items()}
    names = {name for base in cls.__mro__ if base.__module__ != "builtins" for name in vars(base)}
    names |= {*getattr(sample, "__dict__", ()), *getattr(cls, "__dataclass_fields__", ())}
    return {
        name: _member(cls, name)
        for name in sorted(names)
        if not name.startswith("_") or name in _PROTOCOLS
    }


def _member(cls, name):
    """A field, a slot and a property look alike to a user, unless one cannot be assigned."""
    found = inspect.getattr_static(cls, name, None)
    if inspect.isfunction(found):
        facts = {"call": _signature(found, skip=1)}
    elif isinstance(found, classmethod | staticmethod):
        facts = {"call": _signature(getattr(cls, name))}
    elif isinstance(found, property):
        facts = {"is": "attribute"} | ({"assignable": True} if found.fset else {})
    else:
        frozen = issubclass(cls, tuple) or (
            dataclasses.is_dataclass(cls) and cls.__dataclass_params__.frozen
        )
        in_a_slot = inspect.ismemberdescriptor(found) and not frozen
        facts = {"is": "attribute"} | ({"assignable": True} if in_a_slot else {})
    if name in _PROTOCOLS:
        return {}
    return facts | ({"required": True} if name in getattr(cls, "__abstractmethods__", ()) else {})


class _Source(str):
    """Shows in a signature without quotes."""

    __repr__ = str.__str__


def _signature(function, skip=0):
    """Without annotations, and with "..." for a default that is no plain value."""

    def shown(default):
        if default is inspect.Parameter.empty:
            return default
        if isinstance(default, Enum):
            return _Source(f"{type(default).__name__}.{default.name}")
        with suppress(ValueError, SyntaxError):
            return ast.literal_eval(repr(default))
        return _Source("...")

    parameters = list(inspect.signature(function).parameters.values())[skip:]
    bare = [each.replace(annotation=each.empty, default=shown(each.default)) for each in parameters]
    return str(inspect.Signature(bare))


def commands(typer_app=app):
    yield from _command("oktopus", typer.main.get_command(typer_app))


def _command(name, command):
    hints = typing.get_type_hints(command.callback) if command.callback else {}
    items, position = {}, 0
    for each in command.params:
        facts = {"accepts": _words(hints.get(each.name, bool), each)}
        facts |= {"required": True} if each.required else {"default": _plain(each.default)}
        if each.multiple or each.nargs == -1:
            facts["repeats"] = True
        if each.envvar:
            facts["variable"] = each.envvar
        if each.param_type_name == "argument":
            position += 1
            items[f"argument {position}"] = {"name": each.metavar or each.name.upper(), **facts}
        else:
            items |= dict.fromkeys([*each.opts, *each.secondary_opts], facts)
    yield name, items
    for word, subcommand in getattr(command, "commands", {}).items():
        yield from _command(f"{name} {word}", subcommand)


def _words(hint, parameter):
    """What a parameter of this type accepts on a command line."""
    while typing.get_origin(hint) in (list, UnionType, typing.Union):
        hint = next(each for each in typing.get_args(hint) if each is not NoneType)
    if typing.get_origin(hint) is typing.Literal:
        return {"text": {"enum": list(typing.get_args(hint))}}
    if inspect.isclass(hint) and issubclass(hint, Enum):
        return {"text": {"enum": [each.value for each in hint]}}
    # Older versions of Typer keep the range on the parameter's type.
    holder = getattr(parameter, "type", parameter)
    limits = {"minimum": getattr(holder, "min", None), "maximum": getattr(holder, "max", None)}
    return {_WORD_TYPES.get(hint, "text"): {k: v for k, v in limits.items() if v is not None}}


def _plain(value):
    return json.loads(json.dumps(value, default=lambda v: getattr(v, "value", None) or str(v)))


def vnf_command():
    parse = mock.patch.object(
        argparse.ArgumentParser, "parse_args", autospec=True, side_effect=SystemExit
    )
    with parse as called, suppress(SystemExit):
        runpy.run_module("vnf_stubs", run_name="__main__")
    items, position = {}, 0
    for action in called.call_args.args[0]._actions:
        kind = "flag" if action.nargs == 0 else _WORD_TYPES.get(action.type, "text")
        facts = {"accepts": {kind: {"enum": list(action.choices)} if action.choices else {}}}
        if action.required:
            facts["required"] = True
        elif action.default != argparse.SUPPRESS:
            facts["default"] = _plain(action.default)
        if action.option_strings:
            items |= dict.fromkeys(action.option_strings, facts)
        else:
            position += 1
            items[f"argument {position}"] = {"name": action.dest, **facts}
    yield "python -m vnf_stubs", items


def settings():
    defaults, hints = Settings(), typing.get_type_hints(Settings)
    items = {
        field.name: {
            "accepts": _words(hints[field.name], None),
            "default": _plain(getattr(defaults, field.name)),
        }
        for field in dataclasses.fields(Settings)
    }
    yield "[oktopus]", items


def variables():
    """Those that the code names as a whole string, and those that run.sh expands."""
    root = Path(oktopus_ryu.__file__).parents[1]
    names = set(re.findall(r"\$\{?(OKTOPUS_\w+)", (root / "run.sh").read_text("utf-8")))
    for package in ("oktopus_ryu", "mininet_scripts", "vnf_stubs"):
        for path in (root / package).rglob("*.py"):
            names.update(re.findall(r'"(OKTOPUS_\w+)"', path.read_text("utf-8")))
    yield "environment", {name: {} for name in sorted(names)}


def openapi(document):
    schemas, inputs = document["components"]["schemas"], set()
    for path, operations in document["paths"].items():
        for method, operation in operations.items():
            items = {"operationId": {"value": operation["operationId"]}}
            for each in operation.get("parameters", ()):
                name = f"{each['in']} {each['name']}"
                items |= _fields(name, each["schema"], True, each.get("required", False))
            body = operation.get("requestBody", {})
            for media_type, content in body.get("content", {}).items():
                inputs |= _referred_to(content, schemas)
                required = body.get("required", False)
                items |= _fields(f"body {media_type}", content["schema"], True, required)
            for status, response in operation["responses"].items():
                for answer in _answers(response, for_each_body=_has_forms(body)):
                    items.setdefault(answer, {"values": []})["values"].append(int(status))
            yield f"{method.upper()} {path}", items
    for name, schema in schemas.items():
        yield f"schema {name}", _fields("", schema, name in inputs, required=None)


def _has_forms(body):
    return any("anyOf" in content["schema"] for content in body.get("content", {}).values())


def _answers(response, for_each_body):
    """Where a body has several forms, each has its own answer, which the others never get."""
    return [
        f"answer {media_type} {name}"
        for media_type, content in response.get("content", {}).items()
        for kinds in [_alternatives(content["schema"])]
        for name in (kinds if for_each_body else [" or ".join(kinds)])
    ] or ["answer"]


def _referred_to(part, schemas):
    names = set(re.findall(r'"#/components/schemas/(\w+)"', json.dumps(part)))
    others = {name: schema for name, schema in schemas.items() if name not in names}
    return names.union(*(_referred_to(schemas[name], others) for name in names & schemas.keys()))


def _alternatives(schema):
    """The schema for each type that a value may have."""
    if "$ref" in schema:
        return {schema["$ref"].rpartition("/")[2]: {}}
    if "type" in schema or "anyOf" not in schema:
        return {schema.get("type", "any"): schema}
    return {kind: one for each in schema["anyOf"] for kind, one in _alternatives(each).items()}


def _fields(path, schema, is_input, required):
    """The items of a value and of all inside it. `required` is None for what is no named field."""
    alternatives = _alternatives(schema)
    if is_input:
        facts = {"accepts": {kind: _limits(each) for kind, each in alternatives.items()}}
        facts |= {"default": schema["default"]} if "default" in schema else {}
        facts |= {"required": True} if required else {}
    else:
        facts = {"gives": " or ".join(sorted(alternatives))}
        values = [v for each in alternatives.values() for v in _limits(each).get("enum", ())]
        facts |= {"values": values} if values else {}
        facts |= {"sometimes": True} if required is False else {}
    items = {path or ".": facts}
    for each in alternatives.values():
        for name, field in each.get("properties", {}).items():
            inner = f"{path}.{name}".lstrip(".")
            items |= _fields(inner, field, is_input, name in each.get("required", ()))
        for key, suffix in (
            ("items", "[]"),
            ("additionalProperties", ".*"),
            ("propertyNames", " keys"),
        ):
            if isinstance(each.get(key), dict):
                items |= _fields(path + suffix, each[key], is_input, None)
    return items


def _limits(schema):
    limits = {key: value for key, value in schema.items() if key not in _NOT_LIMITS}
    if "const" in schema:
        limits["enum"] = [schema["const"]]
    if "anyOf" in schema:
        limits["needs one of"] = [" and ".join(each["required"]) for each in schema["anyOf"]]
    return limits
