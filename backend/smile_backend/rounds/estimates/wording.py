"""An estimate in words."""

from collections.abc import Iterator, Sequence

from smile_backend.rounds.estimates.schemas import EstimatedShare, RoundEstimate
from smile_backend.terminal import figure


def estimate_lines(found: RoundEstimate) -> Iterator[str]:
    whose = found.patient or f"{found.patients:,} patient{'s' * (found.patients != 1)}"
    yield (
        f"Share of votes in {found.valid_min:,.0f} valid minutes of {whose}, from model "
        f"{found.model} and {found.answered:,} answered items of {found.items:,}:"
    )
    yield from _share_lines([found.burden, *found.classes])
    if pooled := found.pooled:
        rounds = ", ".join(map(str, pooled.rounds))
        yield f"Rounds {rounds} together, with {pooled.answered:,} answered items:"
        yield from _share_lines([pooled.burden, *pooled.classes])
    yield (
        f"Model {found.model} on these patients, weighted by chance: "
        f"accuracy {figure(found.accuracy)}, macro F1 {figure(found.macro_f1)}"
    )
    yield from found.notes


def _share_lines(shares: Sequence[EstimatedShare]) -> Iterator[str]:
    for share in shares:
        found = "no estimate until two items are answered"
        if share.interval:
            found = (
                f"{share.estimate:.1%} (95% interval {share.interval[0]:.1%} to "
                f"{share.interval[1]:.1%}), which about {share.more_to_halve:,} more would halve"
            )
        yield f"  {share.name}: {found}. The model alone: {share.model_share:.1%}"
