"""The binding lies below the declarations, so is declared here."""

from smile_backend.binding import StoreBinding
from smile_backend.declarations import Declaration, StoredTable

STORED = Declaration(tables=[StoredTable(StoreBinding, plain=[StoreBinding.store_id], seeded=True)])
