"""Every command, flag, route and field that people can script against, one a line."""

import typer.main

from smile_backend import cli
from smile_backend.server.app import create_app
from smile_backend.settings import Settings


def surface():
    schema = create_app(None).openapi()
    settings = (f"setting SMILE_{name.upper()}" for name in Settings.model_fields)
    return {*_commands(typer.main.get_command(cli.app), "smile"), *_routes(schema), *settings}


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
