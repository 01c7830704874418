"""The memory of importing each vendor's format.

The signal is sines on 19 electrodes at 250 Hz, with 10 s repeated. The files are the tests' own.
"""

import argparse
from collections.abc import Callable
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from benchmarks.importing import smile_import
from smile_core.electrodes import SCALP
from tests.support import vendors
from tests.support.files import waves_for

RATE_HZ = 250
WRITERS: dict[str, Callable[..., Path]] = {
    "Persyst": vendors.persyst,
    "Nihon Kohden": vendors.nihon_kohden,
    "BrainVision": vendors.brainvision,
    "EEGLAB, in one packed file": partial(vendors.eeglab, in_fdt=False, nested=True),
    "FIF": vendors.fif,
    "WFDB": vendors.wfdb_record,
    "MATLAB 7.3": partial(vendors.matlab, save=vendors.save_hdf5),
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--hours", type=int, nargs="+", default=[24])
    parser.add_argument("--formats", nargs="+", choices=WRITERS, default=list(WRITERS))
    options = parser.parse_args()
    piece_uv = waves_for(10, RATE_HZ, [name.title() for name in SCALP])
    for name in options.formats:
        for hours in options.hours:
            signals = {k: np.tile(v.astype(np.float32), 360 * hours) for k, v in piece_uv.items()}
            with TemporaryDirectory() as folder:
                cost, _ = smile_import(WRITERS[name](Path(folder), signals, RATE_HZ))
            print(f"{name}, {hours} h: {cost}", flush=True)


if __name__ == "__main__":
    main()
