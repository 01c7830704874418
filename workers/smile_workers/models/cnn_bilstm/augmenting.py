"""Data augmentation: changes to a window that leave its class as it was."""

import torch
from torch import Tensor

_MAX_STRETCH = 0.08  # More would carry discharges over the 2.5 Hz that makes a seizure.
_MAX_SHIFT = 0.1


def augment(windows_uv: Tensor) -> Tensor:
    """Takes and gives `(windows, chains, derivations, samples)`, with NaN where missing."""
    changed = _time_warp(windows_uv)
    count, chains, derivations, _ = changed.shape
    tilt = _uniform(changed, -0.35, 0.8)
    changed[..., 1:] += tilt * changed.diff()
    sign = _uniform(changed, -1, 1).sign()
    gain = 0.35 * torch.randn(count, 1, 1, 1) + 0.12 * torch.randn(count, chains, derivations, 1)
    changed *= sign * gain.exp().to(changed.device)
    changed.addcmul_(_uniform(changed, -2, 2).clamp(min=0), torch.randn_like(changed[0]))
    _drop_channels(changed)
    _mask_ends(changed)
    return changed


def _time_warp(windows: Tensor) -> Tensor:
    """One random stretch and shift in time for the whole batch, reflected at the ends."""
    last = windows.shape[-1] - 1
    stretch, shift = (2 * torch.rand(2) - 1).tolist()
    times = torch.linspace(-0.5, 0.5, last + 1, device=windows.device)
    times = (times * (1 + _MAX_STRETCH * stretch) + 0.5 + _MAX_SHIFT * shift).abs()
    times = (1 - (1 - times).abs()) * last
    before = times.long().clamp(max=last - 1).expand_as(windows)
    return windows.gather(-1, before).lerp(
        windows[..., 1:].gather(-1, before), times - before[0, 0, 0]
    )


def _drop_channels(windows: Tensor) -> None:
    """Channel dropout, in the patterns of reduced electrode sets."""
    joined = _some(windows, 0.08)
    pairs = torch.unflatten(windows[joined], 2, (2, 2)).sum(3) / 2**0.5
    windows[joined] = pairs.repeat_interleave(2, dim=2)
    windows[_some(windows, 0.08), 2:] = torch.nan
    windows[_some(windows, 0.1), :, -1] = torch.nan
    windows[torch.rand(windows.shape[:3], device=windows.device) < 0.03] = torch.nan


def _mask_ends(windows: Tensor) -> None:
    """Leave out one end, as at the edge of a recording or a gap."""
    length = int(torch.randint(1, windows.shape[-1] * 2 // 5, ()))
    windows[_some(windows, 0.05), :, :, :length] = torch.nan
    windows[_some(windows, 0.05), :, :, -length:] = torch.nan


def _some(windows: Tensor, share: float) -> Tensor:
    return torch.rand(len(windows), device=windows.device) < share


def _uniform(windows: Tensor, low: float, high: float) -> Tensor:
    return low + (high - low) * torch.rand(len(windows), 1, 1, 1, device=windows.device)
