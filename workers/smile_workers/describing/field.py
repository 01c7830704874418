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
_DISCHARGE_RADIUS_S, _AFTER_WAVE_S = 0.25, 0.5
_DISCHARGE_HZ, _AFTER_WAVE_HZ, _SLOWING_HZ = (2.0, 14.0), (1.0, 8.0), (0.5, 4.0)


class PatternField:
    def __init__(self, window: BipolarWindow, count: Count, is_periodic: bool) -> None:
        self._window, self._count, self._is_periodic = window, count, is_periodic
        rate_hz = count.frequency_hz
        self._band_hz = _DISCHARGE_HZ if is_periodic else (0.7 * rate_hz, 2.2 * rate_hz)
        radius_s = 0.5 / rate_hz
        self._radius_s = min(radius_s, _DISCHARGE_RADIUS_S) if is_periodic else radius_s

    def voltage_uv(self) -> float:
        """The usual cycle from peak to trough, in the derivation that shows the pattern best."""
        rows_uv = self._window.samples_uv
        best = rows_uv[[self._amplitudes(rows_uv).argmax()]]
        return float(np.median(np.ptp(self._around(best, RATE_HZ, self._radius_s), axis=2)))

    def asymmetry(self) -> float | None:
        """The pattern's amplitude on the left over that on the right.

        It is the geometric mean of three ratios, of which muscle disturbs only the first: the
        discharge or wave, the slow part of its median cycle, and the slowing around a focus.
        """
        rows_uv, rate_hz = self._window.samples_uv, self._count.frequency_hz
        slow_uv = Analytic(rows_uv).band(*(_AFTER_WAVE_HZ if self._is_periodic else self._band_hz))
        cycles = self._around(slow_uv.real, Analytic.RATE_HZ, min(0.5 / rate_hz, _AFTER_WAVE_S))
        locked = np.median(cycles, axis=0).std(axis=1)
        return _ratio(self._window, self._amplitudes(rows_uv), locked, _slowing(self._window))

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
        waves_uv = Analytic(rows_uv).band(*self._band_hz).real
        cycles = self._around(waves_uv, Analytic.RATE_HZ, self._radius_s)
        usual = np.median(cycles.std(axis=2), axis=0)
        amplitudes: Doubles = np.sqrt(usual * np.median(cycles, axis=0).std(axis=1))
        return amplitudes

    def _around(self, rows: Doubles, rate_hz: float, radius_s: float) -> Doubles:
        centres = np.round(self._count.ticks_s * rate_hz).astype(np.int64)
        return epochs(rows, centres, max(round(radius_s * rate_hz), 1))


def slowing_asymmetry(window: BipolarWindow) -> float | None:
    """Delta on the left over that on the right, for a window in which nothing was counted."""
    return _ratio(window, _slowing(window))


def _slowing(window: BipolarWindow) -> Doubles:
    delta = np.abs(Analytic(window.samples_uv).band(*_SLOWING_HZ))
    usual: Doubles = np.median(delta[:, window.present_steps], axis=1)
    return usual


def _ratio(window: BipolarWindow, *amplitudes: Doubles) -> float | None:
    """The geometric mean, over measures that are each `(rows,)`, of left RMS over right RMS."""
    left, right = window.homologous()
    if not left:
        return None
    powers = np.square(amplitudes) + 1e-9
    return float(
        np.exp(np.log(powers[:, left].sum(axis=1) / powers[:, right].sum(axis=1)).mean() / 2)
    )
