"""What the process that victims are forked from imports. Each would else spend seconds on it."""

import gc
import importlib
import pkgutil

from sqlalchemy.orm import configure_mappers

import smile_workers
from smile_backend.jobs.kinds import KINDS

for name in ("benchmarks.crashes.jobs", "torch._dynamo"):
    importlib.import_module(name)
for module in pkgutil.walk_packages(smile_workers.__path__, "smile_workers."):
    importlib.import_module(module.name)
for kind in KINDS.values():
    kind.load()
configure_mappers()
gc.freeze()  # A collection in a fork would copy every page.
