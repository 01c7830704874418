"""Playing campaigns one by one, each saved as it ends so that a stopped run can resume."""

import time
from dataclasses import dataclass
from pathlib import Path

from pydantic import BaseModel

from benchmarks.campaigns.arms import ARMS
from benchmarks.campaigns.hospital import Hospital
from benchmarks.campaigns.playing import Curve, begin
from benchmarks.campaigns.relabeling import relabel

RELABELING = "relabeling"


class Result(BaseModel):
    setting: str
    arm: str
    seed: int
    curve: Curve
    """The `Score` by votes. For relabeling, the share of wrong targets."""
    spread: int
    spread_right: int
    """Targets that are spread labels at the end, and those of them that equal the truth."""
    cpu_s: float


@dataclass(frozen=True)
class Entry:
    hospital: Hospital
    arm: str
    seed: int
    steps: int | None

    @property
    def path(self) -> Path:
        return self.hospital.folder / f"{self.arm}-seed{self.seed}-steps{self.steps or 0}.json"

    def result(self) -> Result:
        if not self.path.exists():
            unfinished = self.path.with_suffix(".part")
            unfinished.write_text(self._play().model_dump_json())
            unfinished.replace(self.path)
        return Result.model_validate_json(self.path.read_text())

    def _play(self) -> Result:
        began_s = time.process_time()
        with begin(self.hospital, self.seed, self.steps) as campaign:
            curve = (relabel if self.arm == RELABELING else ARMS[self.arm].play)(campaign)
            wrong, spread = campaign.wrong_targets()
        return Result(
            setting=self.hospital.setting.name,
            arm=self.arm,
            seed=self.seed,
            curve=curve,
            spread=int(spread.sum()),
            spread_right=int((spread & ~wrong).sum()),
            cpu_s=time.process_time() - began_s,
        )
