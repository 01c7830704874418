"""Which reader a vendor's file has. To add a format, add its row."""

from collections.abc import Callable
from dataclasses import dataclass

from smile_core.store import Store
from smile_workers.ingest.contents import Contents, ReadOptions
from smile_workers.ingest.sources import Source
from smile_workers.ingest.vendors import (
    brainvision,
    eeglab,
    fif,
    matlab,
    nihon_kohden,
    persyst,
    physionet,
)


@dataclass(frozen=True)
class VendorFormat:
    name: str
    read: Callable[[Store, Source, str, ReadOptions], Contents]
    """It is given a folder of the store, for a copy of what cannot be entered in the middle."""
    named_files: Callable[[Store, Source], list[str]] = lambda store, source: []
    """The other files of the recording, whether they are there or not."""
    usual_suffixes: tuple[str, ...] = ()
    """Those that such files have, after the header's own stem."""


BY_SUFFIX = {
    ".lay": VendorFormat("Persyst", persyst.read, persyst.named_files, (".dat",)),
    ".vhdr": VendorFormat(
        "BrainVision", brainvision.read, brainvision.named_files, (".eeg", ".dat", ".vmrk")
    ),
    ".set": VendorFormat("EEGLAB", eeglab.read, eeglab.named_files, (".fdt",)),
    ".hea": VendorFormat("WFDB", physionet.read, physionet.named_files, (".dat", ".mat")),
    ".fif": VendorFormat("FIF", fif.read, fif.named_files),
    ".mat": VendorFormat("MATLAB", matlab.read),
}
NIHON_KOHDEN = VendorFormat(
    "Nihon Kohden", nihon_kohden.read, nihon_kohden.named_files, nihon_kohden.SIDE_SUFFIXES
)


def vendor_format(head: bytes, source: Source) -> VendorFormat | None:
    """`.eeg` is the suffix of at least four vendors, so that one is told by its first bytes."""
    if source.suffix == ".eeg":
        return NIHON_KOHDEN if nihon_kohden.is_nihon_kohden(head) else None
    return BY_SUFFIX.get(".fif" if source.file_name.lower().endswith(".fif.gz") else source.suffix)
