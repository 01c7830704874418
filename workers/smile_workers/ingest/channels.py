"""Choosing which of a file's signals become which channels."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from smile_core.electrodes import CHAINS, EKG, ELECTRODES, SCALP, chain_derivations
from smile_core.errors import InvalidError
from smile_core.folding import fold
from smile_workers.ingest.contents import Signal, listed
from smile_workers.ingest.names import Name, is_lettered_cap, is_site, parse_label

Terms = tuple[tuple[int, int], ...]
"""A channel as a sum of (a signal's position, +1 or -1)."""
_Named = list[tuple[int, Name]]

_SIDES = ({*CHAINS["ll"], *CHAINS["lp"]}, {*CHAINS["rl"], *CHAINS["rp"]})
_REMEDY = "If its electrodes have other names, map them with --channels FILE."


@dataclass(frozen=True)
class Choice:
    channels: dict[str, Terms]
    warnings: list[str]


def name_signals(labels: Sequence[str], mapping: Mapping[str, str]) -> _Named:
    """The signals that are EEG or the heart. Those that the user mapped come first."""
    targets = {fold(label): channel for label, channel in mapping.items()}
    lettered = is_lettered_cap(labels)
    mapped, ruled = [], []
    for position, label in enumerate(labels):
        if fold(label) in targets:
            if name := parse_label(targets[fold(label)]):
                mapped.append((position, name))
        elif (name := parse_label(label)) and (name.is_heart or not lettered):
            ruled.append((position, name))
    ruled += [found for found in _zero_for_o(labels, ruled) if labels[found[0]] not in targets]
    mapped = [(at, _with_reference(name, labels[at], ruled)) for at, name in mapped]
    taken = {name for _, name in mapped}
    return [*mapped, *((position, name) for position, name in ruled if name not in taken)]


def _zero_for_o(labels: Sequence[str], ruled: _Named) -> _Named:
    """`01` among electrodes that lack O1, as in CHB-MIT, unless the file numbers its channels."""
    numbered = [(at, label) for at, label in enumerate(labels) if label.isdecimal()]
    present = {name.electrode for _, name in ruled if not name.reference}
    if {label for _, label in numbered} - {"01", "02"} or not {"p3", "p4"} <= present:
        return []
    return [(at, Name(f"o{label[1]}")) for at, label in numbered if f"o{label[1]}" not in present]


def _with_reference(name: Name, label: str, ruled: _Named) -> Name:
    """A mapped electrode has the reference that ends its label, or else that of the others."""
    counts = Counter(other.reference for _, other in ruled if not other.is_heart)
    usual = [word for word, count in counts.most_common() if count > max(counts.total() / 3, 1)]
    if name.reference or name.is_heart or not usual:
        return name
    own = (word for word in usual if word and fold(label).endswith(word))
    return Name(name.electrode, next(own, usual[0]))


def choose_channels(signals: Sequence[Signal], mapping: Mapping[str, str]) -> Choice:
    labels = [signal.label for signal in signals]
    named = name_signals(labels, mapping)
    faults = [f"{labels[at]} {signals[at].fault}" for at, _ in named if signals[at].fault]
    sound = [(position, name) for position, name in named if not signals[position].fault]
    scalp = [(position, name) for position, name in sound if not name.is_heart]
    best = max(_electrodes(scalp, labels), _derivations(scalp, labels), key=_derivation_count)
    if not _derivation_count(best):
        raise InvalidError(_why_no_chain(labels, scalp, faults))
    warnings = [*(f"{fault}, and is left out." for fault in faults), *best.warnings]
    return Choice(best.channels | _heart(sound), warnings)


def _electrodes(scalp: _Named, labels: Sequence[str]) -> Choice:
    """The signals that are an electrode against a reference which cancels along its chains."""
    shared = _shared_site(scalp)
    referential = [(at, n) for at, n in scalp if n.reference == shared or not is_site(n.reference)]
    names = {(name.electrode, _reference(name)) for _, name in referential}

    def agreeing(name: Name) -> int:
        return sum((other, _reference(name)) in names for other in _neighbours(name))

    referential.sort(key=lambda item: -agreeing(item[1]))
    chosen: dict[str, tuple[int, str]] = {}
    repeated, apart = [], []
    for position, name in referential:
        if name.electrode in chosen:
            if chosen[name.electrode][1] == _reference(name):
                repeated.append(labels[position])
        elif any(chosen[e][1] != _reference(name) for e in _neighbours(name) if e in chosen):
            apart.append(labels[position])
        else:
            chosen[name.electrode] = position, _reference(name)
    channels: dict[str, Terms] = {name: ((at, 1),) for name, (at, _) in chosen.items()}
    against_shared = [at for at, reference in chosen.values() if reference == shared]
    if shared in SCALP and against_shared:
        # The reference against itself: zero, wherever there is a signal.
        channels.setdefault(shared, ((against_shared[0], 1), (against_shared[0], -1)))
    warnings = _repeats(repeated)
    if apart:
        warnings.append(f"Left out for a reference unlike that of their chain: {listed(apart)}.")
    if len({reference for _, reference in chosen.values()}) > 1:
        warnings.append(
            "The electrodes do not share one reference. The four chains are right, but the "
            "average and transverse montages and the midline may not be."
        )
    return Choice({name: channels[name] for name in ELECTRODES if name in channels}, warnings)


def _derivations(scalp: _Named, labels: Sequence[str]) -> Choice:
    channels: dict[str, Terms] = {}
    repeated = []
    for position, name in scalp:
        channel = f"{name.electrode}-{name.reference}"
        if channel in channels:
            repeated.append(labels[position])
        elif name.reference in SCALP and f"{name.reference}-{name.electrode}" not in channels:
            channels[channel] = ((position, 1),)
    return Choice(channels, _repeats(repeated))


def _heart(named: _Named) -> dict[str, Terms]:
    """A left and a right lead give their difference. Otherwise the first lead is taken."""
    leads = {name.reference: position for position, name in reversed(named) if name.is_heart}
    if "left" in leads and "right" in leads:
        return {EKG: ((leads["left"], 1), (leads["right"], -1))}
    return {EKG: ((leads.get("", min(leads.values())), 1),)} if leads else {}


def _shared_site(scalp: _Named) -> str | None:
    """The site that is the reference of a whole recording, as in Fp1-Cz, F3-Cz, C3-Cz."""
    names = {name for _, name in scalp}
    counts = Counter(name.reference for name in names if is_site(name.reference))
    for site, count in counts.most_common(1):
        if count >= (3 if site in SCALP else 2) and count > counts.total() * 0.75:
            return site
    return None


def _reference(name: Name) -> str:
    """The recorder's own reference goes by several names, and by none."""
    return "" if name.reference in ("ref", "reference", "org", "gnd", "g2") else name.reference


def _neighbours(name: Name) -> set[str]:
    """The electrodes on its side, which its chains join."""
    return next((side for side in _SIDES if name.electrode in side), set())


def _derivation_count(choice: Choice) -> int:
    return sum(map(len, chain_derivations(list(choice.channels)).values()))


def _repeats(labels: list[str]) -> list[str]:
    return [f"Named more than once, so the first is used: {listed(labels)}."] if labels else []


def _why_no_chain(labels: Sequence[str], scalp: _Named, faults: list[str]) -> str:
    if is_lettered_cap(labels) and not scalp:
        return (
            "The channels are lettered and numbered, as on a cap or a grid, so names such as C3 "
            "are not the 10-20 sites. Say which is which with --channels FILE."
        )
    if faults:
        return f"No chain has two sound electrodes: {'; '.join(faults[:3])}. Export it again."
    if scalp:
        found = listed([labels[position] for position, _ in scalp])
        return f"No chain has two electrodes among {found}. {_REMEDY}"
    names = listed([label for label in labels if label], 5)
    return f"None of the file's signals is named as a 10-20 electrode: {names}. {_REMEDY}"
