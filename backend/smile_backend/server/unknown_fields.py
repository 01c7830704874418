"""Fields of a body or a query that the route does not know.

A route refuses them, so that a misspelt one is never dropped in silence. Those routes that were
released before this rule go on accepting them, and name them in a `Warning` header.
"""

from collections.abc import Iterator, Mapping
from typing import Any, get_args, get_origin
from urllib.parse import quote

from fastapi import Request
from fastapi.dependencies.models import Dependant
from pydantic import BaseModel

from smile_core.errors import InvalidError

_LENIENT_NAMES = """
    add_account add_class add_flag append_to_upload cancel_job change_account change_password
    check_export close_round compare_models create_upload delete_recording delete_upload
    describe_uploads erase_patient export export_names follow_link get_agreement get_comparison
    get_current_model get_eeg get_import_report get_job get_map get_map_point get_map_tile
    get_model_agreement get_one_round get_opinions get_recording get_recording_view get_round_queue
    get_session get_spectrogram_tile get_starting_place get_tracks get_transients get_upload_offset
    give_label give_mark health import_labels list_accounts list_audit_entries list_classes
    list_flags list_jobs list_labels list_model_kinds list_models list_own_rounds list_recordings
    list_round_kinds list_rounds list_similar_segments list_uploads next_round_item
    prepare_suggestions preview_erasure preview_round read_metrics read_round_list refit_map
    reopen_round resolve_flag retry_job revoke_tokens save_preferences schema sign_in sign_out
    skip_round_item start_import start_round suggest_segments train_model undo_label use_model
    withdraw_spread_labels
"""
LENIENT_ROUTES = frozenset(_LENIENT_NAMES.split())
"""No route joins these."""

_CALLED_BY_PROVIDERS = "finish_provider_sign_in"
"""Each adds fields of its own, which a client must ignore (RFC 6749, 4.1.2)."""
_IGNORED = "smile.ignored_fields"
_MOST_NAMED = 20
_LONGEST_NAME = 60


async def check_fields(request: Request) -> None:
    """A dependency of every route."""
    route = request.scope["route"]
    known = set(_query_names(route.dependant)) if request.query_params else ()
    unknown = [name for name in request.query_params if name not in known]
    if route.body_field is not None:
        try:
            body = await request.json()
        except ValueError:
            body = None  # Validation says what is wrong with it.
        unknown += _unknown_in(body, route.body_field.field_info.annotation)
    if not unknown or route.name == _CALLED_BY_PROVIDERS:
        return
    if route.name not in LENIENT_ROUTES:
        raise InvalidError(
            f"Smile knows no such field here: {_listed(unknown)}. "
            "Check the spelling, or leave it out."
        )
    request.scope[_IGNORED] = unknown


def warning_header(scope: Mapping[str, Any]) -> dict[str, str]:
    """299 is the code of a lasting warning (RFC 7234, 5.5)."""
    if _IGNORED not in scope:
        return {}
    return {"Warning": f'299 - "Unknown fields were ignored: {_listed(scope[_IGNORED])}"'}


def _listed(names: list[str]) -> str:
    """Percent-encoded, since the names are the caller's own text."""
    each = list(dict.fromkeys(names))
    named = (quote(name[:_LONGEST_NAME], safe="", errors="replace") for name in each[:_MOST_NAMED])
    more = len(each) - _MOST_NAMED
    return ", ".join(named) + (f" and {more} more" if more > 0 else "")


def _query_names(dependant: Dependant) -> Iterator[str]:
    for field in dependant.query_params:
        model = field.field_info.annotation
        if isinstance(model, type) and issubclass(model, BaseModel):
            yield from (inner.alias or name for name, inner in model.model_fields.items())
        else:
            yield field.alias
    for below in dependant.dependencies:
        yield from _query_names(below)


def _unknown_in(value: Any, annotation: Any, within: str = "") -> Iterator[str]:
    """By their dotted place in the body."""
    if not isinstance(value, dict | list):
        return
    origin, arguments = get_origin(annotation), get_args(annotation)
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        # Only a model that ignores extra fields loses them.
        if isinstance(value, dict) and annotation.model_config.get("extra", "ignore") == "ignore":
            known = {f.alias or name: f.annotation for name, f in annotation.model_fields.items()}
            for name, inner in value.items():
                if name in known:
                    yield from _unknown_in(inner, known[name], f"{within}{name}.")
                else:
                    yield within + name
    elif origin in (list, dict):
        if isinstance(value, origin):
            for inner in value.values() if isinstance(value, dict) else value:
                yield from _unknown_in(inner, arguments[-1], within)
    else:
        for member in arguments:
            yield from _unknown_in(value, member, within)
