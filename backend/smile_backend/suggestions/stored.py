"""What suggestions store: a recording's measures, which are made when first needed."""

from collections.abc import Iterator

from sqlalchemy.orm import Session

from smile_backend.declarations import Declaration, FileKind, Listing, OwnedFolder
from smile_backend.recordings.stored import READING, delete_damaged, stored_recordings


def _measures(session: Session, _: Listing) -> Iterator[OwnedFolder]:
    for each in stored_recordings(session):
        yield OwnedFolder(f"{each.folder}/biomarkers", [], each.id, each)


STORED = Declaration(
    files=[
        FileKind(
            "the measures of recording {}",
            [f"{READING}/biomarkers/*.parquet"],
            _measures,
            rebuild=delete_damaged,
        )
    ]
)
