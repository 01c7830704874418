"""What forecasts store."""

from smile_backend.declarations import Declaration, StoredTable
from smile_backend.forecast.tables import RiskTrack
from smile_backend.models.stored import model_results

STORED = Declaration(
    tables=[StoredTable(RiskTrack, plain=[RiskTrack.revision])], files=[model_results(RiskTrack)]
)
