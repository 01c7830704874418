"""`smile agreement`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from smile_backend.terminal import (
    ByOption,
    HomeOption,
    JsonOption,
    WhereOption,
    figure,
    open_home,
    print_json,
    print_table,
    say,
    warn,
)

if TYPE_CHECKING:
    from smile_backend.agreement.groups import GroupAgreement
    from smile_backend.agreement.summary import Agreement

app = typer.Typer()


@app.command()
def agreement(
    file: Annotated[
        Path | None, typer.Argument(help="A table of segment, rater, label. Default: the home.")
    ] = None,
    votes: Annotated[
        int, typer.Option(min=2, help="Fleiss' kappa is over the segments with this many votes.")
    ] = 3,
    by_segment: Annotated[
        bool,
        typer.Option("--by-segment", help="Add each segment's majority and Dawid-Skene class."),
    ] = False,
    where: WhereOption = None,
    by: ByOption = None,
    folder: HomeOption = None,
    as_json: JsonOption = False,
) -> None:
    """Show how far raters agree, overall and one by one."""
    from smile_backend.access.cohorts import narrowed
    from smile_backend.access.unscoped import EVERYTHING
    from smile_backend.agreement.cases import home_panel
    from smile_backend.agreement.descriptors import descriptor_agreement
    from smile_backend.agreement.groups import agreement_by
    from smile_backend.agreement.panel import keyed_panel, table_panel
    from smile_backend.agreement.summary import consensus_columns, summarise

    if file and (where or by):
        raise typer.BadParameter("a table has no patients' attributes", param_hint="--where, --by")
    groups = []
    if file:
        table, refused, warnings = table_panel(file)
        for text in (*warnings, *refused):
            warn(str(text))
        figures, keyed = summarise(table, votes), table if by_segment else None
    else:
        with open_home(folder) as home, home.read() as session:
            scope = narrowed(session, EVERYTHING, where or ())
            groups = agreement_by(home, session, scope, by, votes) if by else []
            panel, refused = home_panel(home, session, scope), []
            figures = summarise(panel, votes, descriptor_agreement(session, scope))
            keyed = keyed_panel(session, scope, by_segment=True) if by_segment else None
    columns = consensus_columns(keyed) if keyed else None
    if as_json:
        broken_down = {"groups": [group.model_dump() for group in groups]} if by else {}
        print_json(
            figures.model_dump() | broken_down | ({"by_segment": columns} if columns else {})
        )
    else:
        _describe(figures)
        if by:
            _describe_groups(by, groups)
        if columns:
            print_table(list(columns), zip(*columns.values(), strict=True))
    if refused:
        raise typer.Exit(1)


def _describe_groups(by: str, groups: "list[GroupAgreement]") -> None:
    rows = [
        (
            *(f"{by}={group.value or ''}", own.votes, figure(own.krippendorff_alpha)),
            *(own.alpha_segments, figure(own.fleiss_kappa), own.kappa_segments),
        )
        for group in groups
        for own in [group.agreement]
    ]
    say("")
    print_table(("Patients", "Votes", "Alpha", "Segments", "Kappa", "Segments"), rows)


def _describe(figures: "Agreement") -> None:
    weighted = figures.dawid_skene
    say(
        f"Krippendorff's alpha: {figure(figures.krippendorff_alpha)}, over "
        f"{figures.alpha_segments:,} segments with two or more votes\n"
        f"Fleiss' kappa: {figure(figures.fleiss_kappa)}, over "
        f"{figures.kappa_segments:,} segments with exactly {figures.kappa_votes} votes\n"
        f"Dawid-Skene decides {weighted.ties_decided:,} of {weighted.ties:,} ties, "
        f"and overrules {weighted.majorities_overruled:,} majorities"
    )
    rows = [
        (
            rater.name if rater.standing == "qualified" else f"{rater.name} ({rater.standing})",
            *(rater.votes, figure(rater.agreement)),
            *(", ".join(rater.over_calls), ", ".join(rater.under_calls)),
            None if rater.pace_s is None else f"{rater.pace_s:.1f} s",
        )
        for rater in figures.raters
    ]
    if rows:
        print_table(("Rater", "Votes", "Agrees", "Over-calls", "Under-calls", "Pace"), rows)
    if figures.descriptors:
        print_table(
            ("Descriptor", "Segments", "With a proposal", "Pairs agree", "Alpha"),
            (
                (
                    d.name,
                    d.segments,
                    d.proposal_shown,
                    *map(figure, (d.agreement, d.krippendorff_alpha)),
                )
                for d in figures.descriptors
            ),
        )
