"""How the test of two homes asks each route. A route that is missing here fails that test."""

from uuid import UUID

_READ = """
    /api/health
    /api/openapi.json
    /api/metrics
    /api/session
    /api/session/link/{secret}
    /api/session/provider/callback
    /api/session/tokens
    /api/accounts
    /api/raters
    /api/audit ?limit=1000 ?search={patient}
    /api/classes
    /api/jobs
    /api/jobs/{job_id}
    /api/uploads
    /api/imports/{job_id}
    /api/recordings ? ?search={patient} ?patient={patient} ?sort=labeled ?sort=share
    /api/recordings/{recording}
    /api/patients ? ?search={patient} ?sort=read ?where=site=south ?where=ward= ?where=site=north
    /api/patients/attributes
    /api/patients/burden ? ?source=labels ?where=site=south
    /api/patients/erasable
    /api/patients/{patient}/erasure
    /api/patients/{patient}/timeline
    /api/patients/{patient}/labels
    /api/patients/{patient}/trends/{level}/{tile}
    /api/patients/{patient}/report
    /api/figures/eeg/{segment}
    /api/figures/timeline/{patient}
    /api/eeg/{segment}
    /api/spectrogram/{recording}/{minutes}/{tile}
    /api/viewer/start ? ?recording={recording}
    /api/viewer/recordings/{recording}
    /api/viewer/tracks/{recording}/{minutes}/{tile}
    /api/viewer/opinions/{segment}
    /api/descriptors
    /api/descriptors/{segment} ?label=LPD
    /api/transients/{segment}
    /api/suggestions/{recording}
    /api/map ? ?where=site=south
    /api/map/tiles/{z}/{x}/{y} ? ?where=site=south
    /api/map/points/{segment}
    /api/map/points/{segment}/similar ?count=200
    /api/labels ? ?limit=1 ?patient={patient} ?round={round_id} ?source=spread ?rater={name}
    /api/labels/judgements ? ?recording={recording}
    /api/labels/imports
    /api/flags ? ?before={flag_id}
    /api/readings ?patient={patient}
    /api/readings/{reading_id}
    /api/readings/{reading_id}/timeline
    /api/readings/{reading_id}/comparison/{other_id}
    /api/rounds
    /api/rounds/kinds
    /api/rounds/mine
    /api/rounds/{round_id}
    /api/rounds/{round_id}/next
    /api/rounds/{round_id}/queue
    /api/rounds/{round_id}/preview
    /api/rounds/{round_id}/results
    /api/rounds/{round_id}/estimate
    /api/rounds/{round_id}/feedback/{segment}
    /api/agreement ?votes=2
    /api/agreement/groups ?by=site ?by=ward
    /api/agreement/model
    /api/models
    /api/models/current
    /api/models/kinds
    /api/models/imports/{job_id}
    /api/models/comparison
    /api/datasets
    /api/exports/names
    /api/exports/{subject}
    /api/exports/{subject}/check ?recording={recording} ?patient={patient} ?round={round_id}
"""
READS = {path: queries or ["?"] for path, *queries in map(str.split, _READ.strip().split("\n"))}
"""By path, the queries to send."""


def writes(values):
    """By method and path, a body. They are sent in this order, so the destructive come last."""
    segment, fresh = values["segment"], str(UUID(int=values["round_id"]))
    return {
        "POST /api/session": {"name": values["name"], "password": "not their password"},
        "PATCH /api/session/preferences": {"gain": 1},
        "PUT /api/session/password": {"current": "", "new": "short"},
        "POST /api/session/provider": {},
        "POST /api/session/tokens": {"name": "script"},
        "DELETE /api/session/tokens/{token_id}": None,
        "DELETE /api/session": None,
        "OPTIONS /api/uploads": None,
        "POST /api/uploads": None,
        "HEAD /api/uploads/{upload_id}": None,
        "PATCH /api/uploads/{upload_id}": None,
        "DELETE /api/uploads/{upload_id}": None,
        "POST /api/imports": {"uploads": [values["upload_id"]]},
        "POST /api/labels": {"id": fresh, "segment": segment, "label": "Seizure"},
        "POST /api/labels/undo": {
            "id": str(UUID(int=2**64 + values["round_id"])),
            "judgement": fresh,
        },
        "POST /api/labels/import": {"upload": values["table"], "rater": "second reader"},
        "POST /api/labels/imports/{import_id}/retract": None,
        "POST /api/flags": {"id": fresh, "segment": segment},
        "POST /api/flags/{flag_id}/resolve": None,
        "POST /api/marks": {"id": fresh, "act": "done", "segment": segment},
        "POST /api/suggestions/{recording}": None,
        "POST /api/suggestions/{recording}/preparation": None,
        "POST /api/readings": {"patient": values["patient"], "blind": False},
        "POST /api/readings/{reading_id}/prepare": None,
        "POST /api/readings/{reading_id}/signing": {},
        "POST /api/readings/{reading_id}/sign": {"digest": "outdated"},
        "POST /api/readings/{reading_id}/give-up": None,
        "POST /api/readings/{reading_id}/reopen": None,
        "POST /api/rounds/lists": {"upload": values["table"]},
        "POST /api/rounds": {
            "kind": "random",
            "size": 9,
            "raters": [values["name"], "chief"],
            "blind": False,
        },
        "POST /api/rounds/{round_id}/skip": {"segment": segment},
        "POST /api/rounds/{round_id}/hand-in": None,
        "POST /api/rounds/{round_id}/qualify": {"rater": values["name"]},
        "POST /api/rounds/{round_id}/withdraw": {},
        "POST /api/rounds/{round_id}/allow": {},
        "POST /api/rounds/{round_id}/reopen": None,
        "DELETE /api/rounds/{round_id}": None,
        "POST /api/rounds/{round_id}/close": {"train": True},
        "POST /api/jobs/{job_id}/cancel": None,
        "POST /api/jobs/{job_id}/retry": None,
        "POST /api/map/refit": None,
        "POST /api/models": {},
        "POST /api/models/import": {"name": "theirs", "uploads": [values["table"]]},
        "POST /api/models/comparison": {"by": "site"},
        "POST /api/models/{model_id}/use": None,
        "POST /api/classes": {"name": "BIRDs"},
        "PATCH /api/classes/{class_id}": {"retired": True},
        "POST /api/accounts": {
            "name": "new",
            "role": "admin",
            "password": "long enough",
            "sites": ["South"],
        },
        "PATCH /api/accounts/{name}": {"sites": None},
        "PATCH /api/raters/{rater_id}": {"standing": "excluded"},
        "PATCH /api/patients/{patient}/attributes": {"attributes": {"site": "North", "age": "7"}},
        "DELETE /api/accounts/{name}/tokens": None,
        "DELETE /api/recordings/{recording}": None,
        "POST /api/patients/{patient}/erasure": {"confirm": values["patient"]},
    }
