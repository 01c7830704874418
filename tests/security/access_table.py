"""The least role that may call each route. It is never derived from the code."""

_ROUTES = {
    "anybody": """
        GET /api/health
        POST /api/session
        GET /api/session/link/{secret}
        POST /api/session/provider
        GET /api/session/provider/callback
    """,
    "clinician": """
        GET /api/openapi.json
        GET /api/session
        DELETE /api/session
        PUT /api/session/password
        PATCH /api/session/preferences
        GET /api/session/tokens
        POST /api/session/tokens
        DELETE /api/session/tokens/{token_id}
        GET /api/classes
        GET /api/recordings
        GET /api/recordings/{recording}
        GET /api/patients
        GET /api/patients/attributes
        GET /api/patients/burden
        GET /api/patients/{patient}/timeline
        GET /api/patients/{patient}/labels
        GET /api/patients/{patient}/trends/{level}/{tile}
        GET /api/patients/{patient}/report
        GET /api/figures/eeg/{segment}
        GET /api/figures/timeline/{patient}
        GET /api/eeg/{segment}
        GET /api/spectrogram/{recording}/{minutes}/{tile}
        GET /api/viewer/start
        GET /api/viewer/recordings/{recording}
        GET /api/viewer/tracks/{recording}/{minutes}/{tile}
        GET /api/viewer/opinions/{segment}
        GET /api/descriptors
        GET /api/descriptors/{segment}
        GET /api/map
        GET /api/map/tiles/{z}/{x}/{y}
        GET /api/map/points/{segment}
        GET /api/map/points/{segment}/similar
        GET /api/labels
        GET /api/labels/judgements
        POST /api/labels
        POST /api/labels/undo
        GET /api/flags
        POST /api/flags
        POST /api/flags/{flag_id}/resolve
        GET /api/readings
        POST /api/readings
        GET /api/readings/{reading_id}
        POST /api/readings/{reading_id}/prepare
        GET /api/readings/{reading_id}/timeline
        POST /api/readings/{reading_id}/signing
        POST /api/readings/{reading_id}/sign
        POST /api/readings/{reading_id}/reopen
        POST /api/readings/{reading_id}/give-up
        GET /api/readings/{reading_id}/comparison/{other_id}
        GET /api/rounds/mine
        GET /api/rounds/{round_id}/next
        GET /api/rounds/{round_id}/queue
        POST /api/rounds/{round_id}/skip
        GET /api/rounds/{round_id}/feedback/{segment}
        POST /api/rounds/{round_id}/hand-in
        GET /api/rounds/{round_id}/results
        GET /api/agreement
        GET /api/agreement/groups
        GET /api/models/current
        GET /api/transients/{segment}
        POST /api/marks
        GET /api/suggestions/{recording}
        POST /api/suggestions/{recording}
        POST /api/suggestions/{recording}/preparation
    """,
    "ml": """
        GET /api/accounts
        GET /api/raters
        GET /api/jobs
        GET /api/jobs/{job_id}
        POST /api/jobs/{job_id}/cancel
        POST /api/jobs/{job_id}/retry
        OPTIONS /api/uploads
        POST /api/uploads
        HEAD /api/uploads/{upload_id}
        PATCH /api/uploads/{upload_id}
        DELETE /api/uploads/{upload_id}
        POST /api/map/refit
        POST /api/labels/import
        GET /api/labels/imports
        POST /api/labels/imports/{import_id}/retract
        GET /api/datasets
        GET /api/exports/{subject}
        GET /api/exports/{subject}/check
        GET /api/rounds
        POST /api/rounds
        GET /api/rounds/kinds
        POST /api/rounds/lists
        GET /api/rounds/{round_id}
        GET /api/rounds/{round_id}/preview
        GET /api/rounds/{round_id}/estimate
        POST /api/rounds/{round_id}/close
        POST /api/rounds/{round_id}/reopen
        POST /api/rounds/{round_id}/withdraw
        POST /api/rounds/{round_id}/allow
        DELETE /api/rounds/{round_id}
        GET /api/agreement/model
        GET /api/models
        POST /api/models
        GET /api/models/kinds
        POST /api/models/import
        GET /api/models/imports/{job_id}
        GET /api/models/comparison
        POST /api/models/comparison
        POST /api/models/{model_id}/use
    """,
    "admin": """
        GET /api/metrics
        GET /api/audit
        POST /api/accounts
        PATCH /api/raters/{rater_id}
        POST /api/rounds/{round_id}/qualify
        PATCH /api/accounts/{name}
        DELETE /api/accounts/{name}/tokens
        POST /api/classes
        PATCH /api/classes/{class_id}
        DELETE /api/recordings/{recording}
        GET /api/uploads
        POST /api/imports
        GET /api/imports/{job_id}
        GET /api/exports/names
        PATCH /api/patients/{patient}/attributes
        GET /api/patients/erasable
        GET /api/patients/{patient}/erasure
        POST /api/patients/{patient}/erasure
    """,
}

ROLES = list(_ROUTES)
LEAST_ROLE = {
    tuple(line.split()): role
    for role, lines in _ROUTES.items()
    for line in lines.strip().split("\n")
}
"""By (method, path)."""
