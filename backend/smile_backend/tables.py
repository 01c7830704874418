"""Every feature's tables, gathered into one schema."""

import smile_backend.access.quiz_tables
import smile_backend.access.reading_tables
import smile_backend.access.tables
import smile_backend.accounts.tables
import smile_backend.binding
import smile_backend.classes.tables
import smile_backend.forecast.tables
import smile_backend.frozen.tables
import smile_backend.jobs.tables
import smile_backend.labels.stems
import smile_backend.labels.tables
import smile_backend.map.tables
import smile_backend.models.tables
import smile_backend.patients.tables
import smile_backend.recordings.tables
import smile_backend.rounds.estimates.tables
import smile_backend.transients.tables
import smile_backend.uploads.tables  # noqa: F401
from smile_backend.schema import Base

metadata = Base.metadata
