"""Each stretch's class by Gaussian-process regression on the shares of votes.

See Rasmussen and Williams (2006), chapter 2. A vote counts for other stretches in proportion to the
kernel. So one rater's error is outweighed by the votes around it, where copying that vote to a
cluster would multiply it.
"""

from dataclasses import dataclass, replace

import numpy as np

from smile_core.arrays import Bools, Doubles, Floats, Ints
from smile_workers.selection.candidates import NONE
from smile_workers.selection.teaching.kernel import rbf_kernel, with_shrinkage_lda
from smile_workers.selection.teaching.pool import Pool

_KERNEL_VARIANCE = 13 / 18  # What the kernel cannot explain. With it, ε = 0.4 gives σ² = 2.5.
_MOST_VOTES = 5  # Of one stretch. Past that they are the same raters again.
_PRIOR_MODEL_WEIGHT = 0.6
_MAX_MODEL_WEIGHT = 0.8
_LDA_PASSES = 2
_PRIOR_DISCOUNT = 0.4  # Regression pulls the rare classes toward the common one.
_LEAST_MARGIN = 0.05
_LEAST_KERNEL = 0.3
_FEWEST_VOTED = 5  # Stretches of a part. With fewer, nothing could outweigh a slip.


@dataclass(frozen=True)
class Posterior:
    """A row a stretch: the class with the highest posterior mean."""

    label: Ints
    margin: Doubles
    """The top class's posterior mean minus the second's, about as a share of votes."""
    features: Floats
    """The kernel's inputs."""


def vote_variance(noise_rate: float) -> float:
    """σ², the noise variance of one vote, where the prior variance of a stretch is 1.

    Guesses shrink the mean vote by 1 - ε, so their variance is 1 / (1 - ε)² - 1 of the signal's.
    """
    return _KERNEL_VARIANCE + (1 - noise_rate) ** -2 - 1


def vote_covariance(pool: Pool, features: Floats) -> tuple[Ints, Floats, Floats]:
    """The voted rows, K + σ²/n among them for n votes each, and their kernel with all rows."""
    count = pool.votes.sum(1)
    voted = np.flatnonzero(count)
    kernel = rbf_kernel(features[voted], features)
    noise = vote_variance(pool.noise_rate) / np.minimum(count[voted], _MOST_VOTES)
    return voted, kernel[:, voted] + np.diag(noise), kernel


def posterior_of(pool: Pool, fresh: Bools | None = None) -> Posterior:
    """The posterior on a pool of one part. The model was not trained on the `fresh` rows' votes.

    It is computed on the plain features, then again with the discriminants of its own labels.
    """
    fresh = np.zeros(len(pool), bool) if fresh is None else fresh
    posterior = _posterior_mean(pool, pool.features, fresh)
    for _ in range(_LDA_PASSES):
        posterior = _posterior_mean(
            pool, with_shrinkage_lda(pool.features, posterior.label, pool.sample_weight), fresh
        )
    return posterior


def _posterior_mean(pool: Pool, features: Floats, fresh: Bools) -> Posterior:
    """The posterior mean, with the model's probabilities p as part of the mean function.

    For the shares of votes y, the smoothed class prior π and the model's weight β:

        m = π + β (p - π)
        f = m + k (K + σ²/n)⁻¹ (y - m)

    Classes are ranked by f - 0.4 π.
    """
    voted, covariance, kernel = vote_covariance(pool, features)
    shares = pool.votes[voted] / pool.votes[voted].sum(1, keepdims=True)
    prior = (shares.sum(0) + 1) / (len(voted) + len(pool.classes))
    predicted = pool.probabilities - prior * pool.probabilities.sum(1, keepdims=True)
    precision = np.linalg.inv(covariance)
    of_votes, of_model = precision @ (shares - prior), precision @ predicted[voted]
    left_out = (fresh[voted] / precision.diagonal())[:, None]
    model_weight = _model_weight(of_votes * left_out, of_model * left_out, pool.noise_rate)
    scores = model_weight * predicted + kernel.T @ (of_votes - model_weight * of_model)
    scores = scores.astype(np.float64) + (1 - _PRIOR_DISCOUNT) * prior
    ranked = np.sort(scores, axis=1)
    return Posterior(scores.argmax(1), ranked[:, -1] - ranked[:, -2], features)


def _model_weight(of_votes: Floats, of_model: Floats, noise_rate: float) -> float:
    """β: the slope of the fresh votes' leave-one-out residuals r on the model's, q.

        β = (Σ r q / (1 - ε) + β₀) / (Σ q² + 1), clipped to 0..0.8

    This is ridge regression toward β₀. The residuals are [K⁻¹ y]ᵢ / [K⁻¹]ᵢᵢ (Rasmussen and
    Williams, section 5.4.2). A model that only repeats the other votes gets no weight from them.
    """
    product = (of_votes * of_model).sum() / (1 - noise_rate) + _PRIOR_MODEL_WEIGHT
    return float(np.clip(product / (np.square(of_model).sum() + 1), 0, _MAX_MODEL_WEIGHT))


@dataclass(frozen=True)
class Spreading:
    """A row a stretch."""

    weighed: Bools
    """An item of its part has a consensus."""
    label: Ints
    """`NONE` if the margin is small, few votes lie behind it, or the stretch's own differ."""
    source: Ints
    """The row of the item whose consensus it takes, or `NONE`."""


def spreading_from(pool: Pool, items: Ints, votes: Floats, consensus: Ints) -> Spreading:
    """Label propagation. `items` are rows, with their `votes` and `consensus` in the round.

    A stretch takes the posterior's class. Its source is the item of its part, with that consensus,
    whose kernel with it is highest. If that is under 0.3, it takes no label.
    """
    pool = replace(pool, votes=pool.votes.copy())
    pool.votes[items] += votes
    said, label, source = np.full((3, len(pool)), NONE)
    said[items] = consensus
    for part in np.unique(pool.part[said != NONE]):
        rows = np.flatnonzero(pool.part == part)
        own = pool.select(rows)
        posterior, centres = (
            posterior_of(own, np.isin(rows, items)),
            np.flatnonzero(said[rows] != NONE),
        )
        kernel = rbf_kernel(posterior.features, posterior.features[centres])
        kernel *= posterior.label[:, None] == said[rows[centres]]
        kernel[centres, np.arange(len(centres))] *= 2  # An item leads its own stretch, even a twin.
        label[rows] = np.where(_is_confident(own, posterior), posterior.label, NONE)
        takes = (label[rows] != NONE) & (kernel.max(1) >= _LEAST_KERNEL)
        source[rows[takes]] = rows[centres[kernel.argmax(1)[takes]]]
    return Spreading(np.isin(pool.part, pool.part[said != NONE]), label, source)


def _is_confident(pool: Pool, posterior: Posterior) -> Bools:
    voted = pool.votes.any(1)
    supported = voted | (voted.sum() >= _FEWEST_VOTED)
    unopposed = pool.votes[np.arange(len(pool)), posterior.label] == pool.votes.max(1)
    return np.asarray(supported & unopposed & (posterior.margin >= _LEAST_MARGIN))
