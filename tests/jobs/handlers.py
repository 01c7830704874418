"""Handlers and tasks for the tests of the dispatcher."""

import itertools
import os
import resource
import signal
from multiprocessing.connection import Connection

from smile_core.errors import InvalidError


def process_id():
    return os.getpid()


def die():
    os.kill(os.getpid(), signal.SIGKILL)


def die_while_answering():
    send = Connection._send

    def send_half(connection, content):
        send(connection, content[: len(content) // 2])
        die()

    Connection._send = send_half
    return bytes(1000)


def exhaust_memory():
    resource.setrlimit(resource.RLIMIT_AS, (2**32, 2**32))
    return len(bytes(2**33))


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
        case "wait":
            futures = [context.submit(process_id) for _ in range(4)]
            with context.write():
                context.checkpoint["submitted"] = True
            return {"pids": [future.result() for future in futures]}
        case "die":
            context.run(die)
        case "die while answering":
            context.run(die_while_answering)
        case "exhaust memory":
            context.run(exhaust_memory)
        case "quote a binary file":
            raise InvalidError("Unreadable: \0\udc80")
        case "return a set":
            return {"set": {1}}
        case "refuse once":
            if not context.checkpoint:
                with context.write():
                    context.checkpoint["tried"] = True
                context.run(refuse)
    return {}
