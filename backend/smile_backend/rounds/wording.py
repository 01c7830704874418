"""A round's figures as lines for the terminal."""

from smile_backend.rounds.schemas import RoundFigures, RoundReport
from smile_backend.terminal import figure


def figure_lines(figures: RoundFigures) -> list[str]:
    lines = [
        f"Items: {figures.decided} decided, {figures.ties} tied, {figures.unanswered} unanswered",
        f"Labels: {figures.changed} changed, {figures.new} new, {figures.spread} spread",
        f"Fleiss' kappa: {figure(figures.fleiss_kappa)}",
    ]
    if figures.fleiss_kappa is not None:
        lines[-1] += f", over {figures.kappa_items} items with {figures.kappa_votes} votes"
    if checks := figures.spot_checks:
        low, high = checks.interval
        lines.append(
            f"Checks of spreading: {checks.passed} of {checks.checked} passed "
            f"(95% interval {low:.0%} to {high:.0%})"
        )
    if figures.superseded:
        lines.append(f"Spread labels of earlier rounds superseded: {figures.superseded}")
    if figures.failed_clusters:
        lines.append(f"Clusters whose reviewed members disagree: {figures.failed_clusters}")
    return lines


def report_lines(report: RoundReport) -> list[str]:
    lines = [f"Round {report.round} is closed.", *figure_lines(report)]
    if report.model is not None:
        lines.append(f"Model {report.model}, macro and micro F1 on test patients:")
        lines += [
            f"  {name}: {figure(macro)}, {figure(micro)}"
            for name, macro, micro in (
                ("all labels", report.macro_f1, report.micro_f1),
                ("relabeled", report.relabeled_macro_f1, report.relabeled_micro_f1),
                ("random audits", report.audited_macro_f1, report.audited_micro_f1),
            )
        ]
    if report.baseline:
        lines.append(report.baseline.verdict)
    return [*lines, *report.notes]
