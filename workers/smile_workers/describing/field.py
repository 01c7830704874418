"""Where on the head the counted discharges or waves are, and how large."""

from collections.abc import Sequence

import numpy as np

from smile_core.arrays import Doubles, Floats
from smile_core.electrodes import RIGHT_TWINS, SCALP, derivation
from smile_core.keys import RATE_HZ
from smile_workers.describing.window import Analytic, BipolarWindow, Count, epochs, filtered

_LOBES = {
    "frontal": ("fp1", "f3", "f7"),
    "temporal": ("f7", "t3", "t5"),
    "parietal": ("c3", "p3"),
    "occipital": ("o1",),
}
_GENERALIZED_REGIONS = {
    "frontal": ("fp1", "fp2", "f3", "f4", "fz"),
    "midline": ("cz", "pz"),
    "occipital": ("o1", "o2"),
}
_NEAR_THE_EARS = ("t3", "t4", "t5", "t6")
_HEMISPHERIC_SHARE = 0.65
"""A field is hemispheric if its weakest lobe has this share of its strongest."""
_LEAST_LEAD = 1.08
"""Of one region over the next, to be named."""
_DISCHARGE_RADIUS_S = 0.25


class PatternField:
    def __init__(self, window: BipolarWindow, count: Count, is_periodic: bool) -> None:
        self._window, self._count, self._is_periodic = window, count, is_periodic
        radius_s = 0.5 / count.frequency_hz
        self._radius_s = min(radius_s, _DISCHARGE_RADIUS_S) if is_periodic else radius_s

    def voltage_uv(self) -> float:
        """The usual cycle from peak to trough, in the derivation that shows the pattern best."""
        rows_uv = self._window.samples_uv
        best = rows_uv[[self._amplitudes(rows_uv).argmax()]]
        return float(np.median(np.ptp(self._around(best, RATE_HZ), axis=2)))

    def asymmetry(self) -> float | None:
        """The pattern's amplitude on the left over that on the right.

        A third of it is the slowing that goes with a focus, which muscle does not disturb.
        """
        left, right = self._window.homologous()
        if not left:
            return None
        rows_uv = self._window.samples_uv
        delta = np.abs(Analytic(rows_uv).band(0.7, 4.0))
        slowing = np.median(delta[:, self._window.present_steps], axis=1)
        # The power mean of order 1.5: a focus counts for more, and one bad electrode not for all.
        powers = np.array([self._amplitudes(rows_uv), slowing]) ** 1.5 + 1e-9
        ratios = (powers[:, left].sum(axis=1) / powers[:, right].sum(axis=1)) ** (1 / 1.5)
        return float(ratios[0] ** (2 / 3) * ratios[1] ** (1 / 3))

    def region(self, samples_uv: Floats, channels: Sequence[str], side: str | None) -> str | None:
        """A generalized field is taken against the ears, and a lateral one against the far side."""
        regions: dict[str, tuple[str, ...]] = _GENERALIZED_REGIONS
        reference: Sequence[str] = _NEAR_THE_EARS
        if side == "left":
            regions, reference = _LOBES, list(RIGHT_TWINS.values())
        elif side == "right":
            regions = {name: tuple(RIGHT_TWINS[e] for e in lobe) for name, lobe in _LOBES.items()}
            reference = list(RIGHT_TWINS)
        amplitudes = self._against(reference, samples_uv, channels)
        found = ([amplitudes[e] for e in each if e in amplitudes] for each in regions.values())
        # The mean alone would favour a lobe of one electrode.
        sizes = {name: np.mean(e) + max(e) for name, e in zip(regions, found, strict=True) if e}
        if len(sizes) < 3:
            return None
        best, second, *_, weakest = sorted(sizes, key=lambda name: -sizes[name])
        if side and sizes[weakest] >= _HEMISPHERIC_SHARE * sizes[best]:
            return "hemispheric"
        return best if sizes[best] >= _LEAST_LEAD * sizes[second] else None

    def _against(
        self, reference: Sequence[str], samples_uv: Floats, channels: Sequence[str]
    ) -> dict[str, float]:
        """The amplitude at each good electrode that the channels join to the reference."""
        good = {name for pair in self._window.derivations for name in (pair.first, pair.second)}
        anchors = [name for name in reference if name in good]
        pairs = {e: derivation(channels, e, anchors[0]) for e in SCALP if anchors and e in good}
        rows = {name: pair.of(samples_uv) for name, pair in pairs.items() if pair}
        if len(rows) < 2:
            return {}
        rows_uv = np.nan_to_num(filtered(np.array(list(rows.values()))))
        rows_uv -= np.median(rows_uv[[name in anchors for name in rows]], axis=0)
        return dict(zip(rows, self._amplitudes(rows_uv).tolist(), strict=True))

    def _amplitudes(self, rows_uv: Doubles) -> Doubles:
        """`(rows,)`: the geometric mean of the usual cycle's RMS and of the median cycle's.

        The second leaves out what does not keep time, and the first keeps what varies in shape.
        """
        rate_hz = self._count.frequency_hz
        band_hz = (2.0, 14.0) if self._is_periodic else (0.7 * rate_hz, 2.2 * rate_hz)
        cycles = self._around(Analytic(rows_uv).band(*band_hz).real, Analytic.RATE_HZ)
        usual = np.median(cycles.std(axis=2), axis=0)
        amplitudes: Doubles = np.sqrt(usual * np.median(cycles, axis=0).std(axis=1))
        return amplitudes

    def _around(self, rows: Doubles, rate_hz: float) -> Doubles:
        centres = np.round(self._count.ticks_s * rate_hz).astype(np.int64)
        return epochs(rows, centres, max(round(self._radius_s * rate_hz), 1))
