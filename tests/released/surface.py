"""Every command, flag, route, field and Python name that people can script against, one a line."""

import inspect
from importlib import import_module

import typer.main

from smile_backend import cli
from smile_backend.server.app import create_app
from smile_backend.settings import Settings
from smile_workers.simulator.patient import clip
from smile_workers.simulator.raters import built_in_raters

# What docs/exports.md and docs/simulator.md offer, by module.
DOCUMENTED = {
    "smile_backend.dataset": ("BIPOLAR", "ELECTRODES", "LabeledWindows", "read_eeg"),
    "smile_workers.simulator.cohort": (
        "write_cohort",
        "episodes",
        "DEFAULT",
        "UNLIKE",
        "RICH",
        "Cohort",
    ),
    "smile_workers.simulator.patient": ("clip",),
    "smile_workers.simulator.raters": ("built_in_raters", "fit_raters"),
}


def surface():
    schema = create_app(None).openapi()
    settings = (f"setting SMILE_{name.upper()}" for name in Settings.model_fields)
    commands = _commands(typer.main.get_command(cli.app), "smile")
    return {*commands, *_routes(schema), *settings, *_python()}


def _python():
    """Each name, and each argument with its place, since a caller may pass it by either."""
    for module, names in DOCUMENTED.items():
        for name in names:
            offered, line = getattr(import_module(module), name), f"python {module}.{name}"
            yield line
            arguments = inspect.signature(offered).parameters if callable(offered) else {}
            for place, argument in enumerate(arguments.values()):
                yield f"{line} takes {argument.name}"
                if argument.kind is not argument.KEYWORD_ONLY:
                    yield f"{line} takes {argument.name} at {place}"
                if argument.default is not argument.empty:
                    yield f"{line} does without {argument.name}"
    returned = {
        "patient.clip": clip("lpd", 10, 0),
        "raters.built_in_raters": built_in_raters(1, 0)[0],
    }
    for name, value in returned.items():
        members = (member for member in dir(value) if not member.startswith("_"))
        yield from (f"python smile_workers.simulator.{name} gives {member}" for member in members)


def _commands(command, words):
    yield words
    for parameter in command.params:
        flags = (*parameter.opts, *parameter.secondary_opts)
        yield from (f"{words} {flag}" for flag in flags if flag.startswith("-"))
    for name, below in getattr(command, "commands", {}).items():
        yield from _commands(below, f"{words} {name}")


def _routes(schema):
    named = schema["components"]["schemas"]
    for path, operations in schema["paths"].items():
        for method, operation in operations.items():
            route = f"{method.upper()} {path}"
            yield route
            for parameter in operation.get("parameters", []):
                if parameter["in"] != "path":
                    yield f"{route} {parameter['in']} {parameter['name']}"
            replies = [reply for code, reply in operation["responses"].items() if code[0] == "2"]
            for side, bodies in (("takes", [operation.get("requestBody", {})]), ("gives", replies)):
                for media in (each for body in bodies for each in body.get("content", {}).values()):
                    fields = _fields(media.get("schema", {}), named, ())
                    yield from (f"{route} {side} {field}" for field in fields)


def _fields(schema, named, within):
    """By their place in the body, since the name of a schema is no part of the surface."""
    if name := schema.get("$ref", "").rpartition("/")[2]:
        if name not in within:
            yield from _fields(named[name], named, (*within, name))
        return
    for field, inner in schema.get("properties", {}).items():
        yield field
        yield from (f"{field}.{below}" for below in _fields(inner, named, within))
    nested = (schema.get("items"), schema.get("additionalProperties"))
    for inner in (*schema.get("anyOf", ()), *schema.get("oneOf", ()), *nested):
        if isinstance(inner, dict):
            yield from _fields(inner, named, within)
