"""Handlers and tasks for the tests of the dispatcher."""

import itertools
import os
import signal

from smile_core.errors import InvalidError


def process_id():
    return os.getpid()


def die():
    os.kill(os.getpid(), signal.SIGKILL)


def refuse():
    raise InvalidError("The input is bad. Mend it.")


def spin(progress):
    for _ in itertools.count():
        progress.report(0.5, str(os.getpid()))


def run(context):
    match context.arguments["do"]:
        case "square":
            squares = dict(context.run_each(pow, [(n, 2) for n in range(20)]))
            return {"squares": [squares[n] for n in range(20)], "pid": context.run(process_id)}
        case "spin":
            context.run(spin, context.progress())
        case "die":
            context.run(die)
        case "refuse once":
            if not context.checkpoint:
                with context.write():
                    context.checkpoint["tried"] = True
                context.run(refuse)
    return {}
