"""A quiz's results as lines for the terminal."""

from smile_backend.rounds.quizzes.results import QuizResults, ShareRight

_VERDICTS = {True: "passed", False: "did not pass", None: "finished"}


def result_lines(results: QuizResults) -> list[str]:
    mark = f", pass mark {results.pass_share:.0%}" if results.pass_share else ""
    lines = [f"Round {results.round}: {results.kind}, {results.items} items{mark}"]
    if results.unscored:
        lines.append(
            f"Items that no longer have a decision, and are not scored: {results.unscored}"
        )
    for rater in results.raters:
        verdict = _VERDICTS[rater.passed] if rater.finished else "not finished"
        lines.append(f"{rater.name} ({rater.standing}): {verdict}, {rater.answered} answered")
        rows = [(each.label, each.score, each.experts) for each in rater.classes]
        for name, score, experts in [*rows, ("All", rater.score, rater.experts)]:
            if score:
                beside = f"; experts {_shown(experts)}" if experts else ""
                lines.append(f"  {name}: {_shown(score)}{beside}")
    return lines


def _shown(score: ShareRight) -> str:
    low, high = score.interval
    return f"{score.right} of {score.items} (95% interval {low:.0%} to {high:.0%})"
