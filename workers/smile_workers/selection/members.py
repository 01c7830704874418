"""The members of a round's clusters, in the store."""

from dataclasses import astuple, dataclass, fields

import pyarrow as pa

from smile_core.store import Store


@dataclass(frozen=True)
class ClusterMember:
    recording: str
    index: int
    revision: str
    cluster: int


def round_folder(token: str) -> str:
    return f"rounds/{token}"


def write_members(store: Store, token: str, members: list[ClusterMember]) -> None:
    names = [field.name for field in fields(ClusterMember)]
    columns = list(zip(*map(astuple, members), strict=True))
    store.write_table(members_path(token), pa.table(columns, names=names))


def read_members(store: Store, token: str) -> list[ClusterMember]:
    columns = store.read_table(members_path(token)).columns
    return [
        ClusterMember(*row) for row in zip(*(column.to_pylist() for column in columns), strict=True)
    ]


def members_path(token: str) -> str:
    return f"{round_folder(token)}/members.parquet"
