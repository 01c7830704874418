"""Relabel rounds on imported labels of which a known share is wrong."""

import numpy as np

from benchmarks.campaigns.playing import Campaign, Curve
from smile_backend.labels.importing import ImportedVote, add_imported_votes
from smile_backend.recordings.lookup import all_recordings
from smile_backend.rounds.kinds import ROUND_KINDS
from smile_core.classes import MODEL_CLASSES
from smile_core.stretches import read_stretches
from smile_workers.simulator.raters import SimulatedRater, expert_confusion


def relabel(campaign: Campaign) -> Curve:
    """The votes cast and the share of wrong targets, at the start and after each round.

    A right label that a round spoils counts as wrong, and so does a tie.
    """
    protocol = campaign.hospital.protocol
    _import_labels(campaign, protocol.wrong_share)
    curve: Curve = [(0, float(campaign.wrong_targets()[0].mean()))]
    for _ in range(protocol.relabel_rounds):
        campaign.train()
        campaign.score_representatives()
        campaign.play_round(ROUND_KINDS["relabel"], protocol.relabel_items, protocol.relabel_votes)
        curve.append((campaign.votes, float(campaign.wrong_targets()[0].mean())))
    return curve


def _import_labels(campaign: Campaign, wrong_share: float) -> None:
    archive, votes = SimulatedRater("archive", expert_confusion(1 - wrong_share)), []
    with campaign.home.read() as session:
        recordings = [recording.stored for recording in all_recordings(session)]
    for recording in recordings:
        stretches = read_stretches(campaign.home.store, recording)
        indices = stretches.representative[stretches.usable]
        labels = archive.votes(campaign.hospital.truth[recording.id][indices], campaign.rng)
        votes += [
            ImportedVote(recording.id, range(index, index + 1), archive.name, label)
            for index, label in zip(
                indices.tolist(), np.take(MODEL_CLASSES, labels).tolist(), strict=True
            )
        ]
    add_imported_votes(campaign.home, votes)
