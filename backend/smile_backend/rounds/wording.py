"""A round's figures in words."""

from smile_backend.rounds.estimates.wording import estimate_lines
from smile_backend.rounds.schemas import OverruledPanel, RoundFigures, RoundReport
from smile_backend.terminal import figure
from smile_core.agreement.consensus import ConsensusMethod


def method_notes(method: ConsensusMethod) -> list[str]:
    note = "Dawid-Skene changes only what is spread. An item's own label follows from its votes."
    return [note] if method == ConsensusMethod.DAWID_SKENE else []


def warnings_of(overruled: int, outvoted: int, barred_in: list[int]) -> list[str]:
    """`barred_in` has, for each member that a bar keeps from a label, the round that set it."""
    found = []
    if overruled:
        found.append(f"On {_count(overruled, 'item')}, this round overrules a larger panel.")
    if outvoted:
        found.append(
            f"On {_count(outvoted, 'item')}, the round's majority is not the label, "
            "since votes from outside the round count too."
        )
    if barred_in:
        rounds = " or ".join(map(str, sorted(set(barred_in))))
        found.append(
            f"Nothing is spread to {_count(len(barred_in), 'segment')} whose cluster was "
            f"withdrawn in round {rounds}."
        )
    return found


def overruled_line(panel: OverruledPanel) -> str:
    return (
        f"{panel.segment}: {panel.label} by {_count(panel.votes, 'vote')} overrules "
        f"{panel.panel_label} by a panel of {panel.panel_votes}"
    )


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
    return [*lines, *(f"Warning: {text}" for text in figures.warnings)]


def report_lines(report: RoundReport) -> list[str]:
    lines = [f"Round {report.round} is closed.", *figure_lines(report)]
    if report.estimate:
        lines += estimate_lines(report.estimate)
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
    if audit := report.audit:
        lines.append(
            f"Audit of model {audit.model}, the one in use: macro F1 {figure(audit.macro_f1)} "
            f"({_interval(audit.macro_f1_interval)}) on {_count(audit.segments, 'segment')} "
            f"of {_count(audit.patients, 'test patient')}"
        )
    if gain := report.gain:
        lines.append(
            f"Macro F1 on the same {_count(gain.segments, 'segment')}: "
            f"{figure(gain.earlier_macro_f1)} for model {gain.earlier_model}, "
            f"{figure(gain.later_macro_f1)} for model {gain.later_model}. The gain is "
            f"{figure(gain.later_macro_f1 - gain.earlier_macro_f1)} ({_interval(gain.interval)})."
        )
    if report.baseline:
        lines.append(report.baseline.verdict)
    return [*lines, *report.notes]


def _interval(ends: list[float] | None) -> str:
    return f"95% interval {' to '.join(map(figure, ends))}" if ends else "one patient, no interval"


def _count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'s' * (number != 1)}"
