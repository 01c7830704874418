"""Schemathesis, seeded. For a longer run, set FUZZ_CASES to the cases for each route and mode."""

import os
from contextlib import ExitStack

import pytest
import schemathesis
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from schemathesis import GenerationMode
from schemathesis.checks import not_a_server_error
from schemathesis.python.asgi import shutdown_lifespans
from schemathesis.specs.openapi.checks import (
    content_type_conformance,
    response_schema_conformance,
    status_code_conformance,
)

from smile_backend.server.app import create_app
from smile_backend.uploads.tus import MEDIA_TYPE
from tests.security import ward
from tests.security.access_table import LEAST_ROLE
from tests.support.homes import open_home

pytestmark = pytest.mark.slow

CASES = int(os.environ.get("FUZZ_CASES", "2"))
TIMEOUT_S = 120  # By default 10, which a busy machine can take to write the schema alone.
CHECKS = [
    not_a_server_error,
    status_code_conformance,
    content_type_conformance,
    response_schema_conformance,
]
# Random names never exist, so half of the cases are given some that do.
REAL = ward.PRESENT | {"label": "LPD", "raters": ["colleague"], "round": 1}

schemathesis.serializer.alias(MEDIA_TYPE, "application/octet-stream")


@pytest.fixture(scope="module")
def targets(tmp_path_factory, postgres):
    """An application and an admin's token on each database. No dispatcher runs."""
    with ExitStack() as stack:
        found = []
        for url in (None, postgres.new_database()):
            home = stack.enter_context(open_home(tmp_path_factory.mktemp("home"), url))
            token = ward.fill(home)["admin"]
            ward.predict(home)
            ward.open_round(home, ["admin"], blind=False)
            found.append((create_app(home), {"Authorization": f"Bearer {token}"}))
        stack.callback(shutdown_lifespans)
        yield found


@pytest.fixture(scope="module")
def schema(targets):
    app, headers = targets[0]
    return schemathesis.openapi.from_asgi(
        "/api/openapi.json", app, headers=headers, timeout=TIMEOUT_S
    )


@pytest.mark.parametrize(("method", "path"), LEAST_ROLE)
def test_no_request_gets_a_500_or_a_reply_that_breaks_the_schema(
    schema, targets, record_property, method, path
):
    operation, sent = schema[path][method], []
    modes = [GenerationMode.POSITIVE]
    if "{" in path or {"requestBody", "parameters"} & operation.definition.raw.keys():
        modes.append(GenerationMode.NEGATIVE)

    def send(case, realistic):
        if realistic and method != "DELETE":
            for part in (case.path_parameters, case.query, case.body):
                if isinstance(part, dict):
                    part.update({name: REAL[name] for name in part.keys() & REAL.keys()})
        for app, headers in targets:
            reply = case.call(app=app, headers=headers, allow_redirects=False, timeout=TIMEOUT_S)
            sent.append(reply.status_code)
            case.validate_response(reply, checks=CHECKS)

    for mode in modes:
        cases = given(operation.as_strategy(mode), st.booleans().map(lambda no: not no))
        settings(max_examples=CASES, phases=[Phase.generate])(cases(send))()
    record_property("requests", len(sent))
    assert sent
    assert LEAST_ROLE[method, path] == "anybody" or set(sent) != {401}
