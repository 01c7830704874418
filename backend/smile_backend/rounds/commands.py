"""`smile round`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from smile_backend.jobs.terminal import run_job
from smile_backend.terminal import (
    HomeOption,
    JsonOption,
    NoWaitOption,
    WhereOption,
    figure,
    open_home,
    print_json,
    print_result,
    print_table,
    say,
    warn,
)
from smile_core.classes import Part

if TYPE_CHECKING:
    from sqlalchemy.orm import Session

    from smile_backend.jobs.tables import Job

app = typer.Typer()
rounds = typer.Typer(
    help="Put segments before raters, and apply their votes.", no_args_is_help=True
)
app.add_typer(rounds, name="round")

RoundId = Annotated[int, typer.Argument(metavar="ID", min=1, max=2**31 - 1)]
ConsensusOption = Annotated[
    Literal["majority", "dawid-skene"],
    typer.Option(help="How an item's votes become the class that is spread."),
]


@rounds.command()
def start(
    kind: Annotated[
        str,
        typer.Argument(
            help="teach, cover, relabel, uncertain, random, adjudicate, onsets, list, "
            "read, estimate, practice or exam."
        ),
    ],
    raters: Annotated[str, typer.Option(metavar="A,B,C", help="The raters' account names.")],
    size: Annotated[int | None, typer.Option(min=1, help="How many items.")] = None,
    votes: Annotated[
        int | None,
        typer.Option(
            min=1, help="Raters an item. Default: 1 for teach, cover and estimate, else 3."
        ),
    ] = None,
    listed: Annotated[
        Path | None, typer.Option("--list", metavar="FILE", help="A list round's table of keys.")
    ] = None,
    part: Annotated[
        Part | None, typer.Option(case_sensitive=False, help="Only this part's patients.")
    ] = None,
    where: WhereOption = None,
    blind: Annotated[
        bool | None,
        typer.Option(help="Withhold predictions and votes. Default: all kinds but adjudicate."),
    ] = None,
    descriptors: Annotated[
        str,
        typer.Option(
            metavar="A,B", help="Ask for these, such as side,frequency_hz.", show_default=False
        ),
    ] = "",
    proposals: Annotated[
        bool, typer.Option(help="Propose descriptors. A blind round can withhold them.")
    ] = True,
    seed: Annotated[int | None, typer.Option(min=0, max=2**31 - 1)] = None,
    pass_share: Annotated[
        float | None,
        typer.Option(
            "--pass", metavar="SHARE", help="The share right that passes. An exam's: 0.8."
        ),
    ] = None,
    patient: Annotated[
        str | None,
        typer.Option(
            metavar="ID",
            help="Whom to read or estimate. For adjudicate: where their last two readings differ.",
        ),
    ] = None,
    hide_model: Annotated[
        bool, typer.Option("--hide-model", help="Start a reading from an empty timeline.")
    ] = False,
    no_wait: NoWaitOption = False,
    folder: HomeOption = None,
    as_json: JsonOption = False,
) -> None:
    """Choose a round's items, and deal them to its raters."""
    from smile_backend.access.unscoped import EVERYTHING
    from smile_backend.rounds.lists import read_list
    from smile_backend.rounds.request import MAX_ITEMS, request_from
    from smile_backend.rounds.starting import enqueue_round, plan_round

    if size and size > MAX_ITEMS:
        warn(f"A round has at most {MAX_ITEMS:,} items.")
    with open_home(folder) as home:
        with home.read() as session:
            found = read_list(session, EVERYTHING, listed, listed.name) if listed else None
            request = request_from(
                kind=kind,
                size=size and min(size, MAX_ITEMS),
                raters=[name.strip() for name in raters.split(",") if name.strip()],
                votes=votes,
                blind=blind,
                descriptors=descriptors.replace(",", " ").split(),
                proposals=proposals,
                part=part,
                where=where or [],
                segments=found.segments if found else None,
                seed=seed,
                pass_share=pass_share,
                patient=patient,
                hide_model=hide_model,
            )
            plan = plan_round(session, EVERYTHING, request)
        if found:
            for text in (*found.warnings, *(f"line {r.line}: {r.reason}" for r in found.refused)):
                warn(text)
        job = run_job(
            home, lambda session: enqueue_round(session, plan), no_wait, as_json, _say_started
        )
    for note in job.result["notes"] if job and job.result else ():
        warn(note)
    if found and found.refused:
        raise typer.Exit(1)


@rounds.command()
def close(
    round_id: RoundId,
    consensus: ConsensusOption = "majority",
    train: Annotated[bool, typer.Option(help="Fine-tune the current model.")] = True,
    no_wait: NoWaitOption = False,
    folder: HomeOption = None,
    as_json: JsonOption = False,
) -> None:
    """Apply the votes, spread them, fine-tune and report. For a closed round, report again."""
    from smile_backend.rounds.closing import request_close
    from smile_backend.rounds.quizzes.results import QuizResults
    from smile_backend.rounds.quizzes.wording import result_lines
    from smile_backend.rounds.schemas import CloseRequest, RoundReport
    from smile_backend.rounds.wording import report_lines

    def describe(result: dict[str, Any]) -> None:
        if "signed" in result:
            say(f"Round {round_id} is closed. Signed: {result['signed']} of {result['readings']}.")
        elif "pass_share" in result:
            say("\n".join(result_lines(QuizResults.model_validate(result))))
        else:
            say("\n".join(report_lines(RoundReport.model_validate(result))))

    def ask(session: "Session") -> "Job":
        request = CloseRequest.model_validate({"consensus": consensus, "train": train})
        job = request_close(session, round_id, request)
        if job.result:
            warn(f"Round {round_id} was closed before. This is the report of that close.")
        return job

    with open_home(folder) as home:
        run_job(home, ask, no_wait, as_json, describe)


@rounds.command()
def results(round_id: RoundId, folder: HomeOption = None, as_json: JsonOption = False) -> None:
    """Show each rater's score by class in practice or an exam, or an estimate round's shares."""
    from smile_backend.access.unscoped import EVERYTHING
    from smile_backend.rounds.estimates.results import estimate_of
    from smile_backend.rounds.estimates.wording import estimate_lines
    from smile_backend.rounds.lookup import get_round
    from smile_backend.rounds.quizzes.results import results_of
    from smile_backend.rounds.quizzes.wording import result_lines

    with open_home(folder) as home, home.read() as session:
        if (round_ := get_round(session, round_id)).kind == "estimate":
            shares = estimate_of(session, EVERYTHING, round_)
            print_result(as_json, shares.model_dump(mode="json"), "\n".join(estimate_lines(shares)))
            return
        found = results_of(session, EVERYTHING, round_)
    print_result(as_json, found.model_dump(mode="json"), "\n".join(result_lines(found)))


@rounds.command("list")
def list_rounds(folder: HomeOption = None, as_json: JsonOption = False) -> None:
    """Show the rounds, with their progress and figures."""
    from smile_backend.access.unscoped import EVERYTHING
    from smile_backend.rounds.listing import all_rounds

    with open_home(folder) as home, home.read() as session:
        found = all_rounds(session, EVERYTHING)
    if as_json:
        print_json({"rounds": [each.model_dump(mode="json") for each in found]})
        return
    rows = [
        (
            *(each.id, each.kind, each.stage, each.items),
            ", ".join(f"{rater.name} {rater.answered}/{rater.items}" for rater in each.raters),
            figure(each.report.fleiss_kappa) if each.report else None,
            figure(each.report.macro_f1) if each.report else None,
        )
        for each in found
    ]
    print_table(("Round", "Kind", "State", "Items", "Answered", "Kappa", "Macro F1"), rows)


@rounds.command()
def preview(
    round_id: RoundId,
    consensus: ConsensusOption = "majority",
    folder: HomeOption = None,
    as_json: JsonOption = False,
) -> None:
    """Show what closing would do, cluster by cluster, and change nothing."""
    from smile_backend.access.unscoped import EVERYTHING
    from smile_backend.rounds import listing
    from smile_backend.rounds.wording import figure_lines, overruled_line
    from smile_core.agreement.consensus import ConsensusMethod

    with open_home(folder) as home, home.read() as session:
        found = listing.preview(
            session, home.store, round_id, ConsensusMethod(consensus), EVERYTHING
        )
    overruled = (f"  {overruled_line(each)}" for each in found.overruled)
    text = "\n".join([*figure_lines(found.figures), *overruled, *found.notes])
    print_result(as_json, found.model_dump(mode="json"), text)
    if found.clusters and not as_json:
        print_table(
            ("Cluster", "Centre", "Label", "Members", "Spread", "Outcome"),
            [(c.cluster, c.centre, c.label, c.members, c.spread, c.state) for c in found.clusters],
        )


@rounds.command()
def reopen(
    round_id: RoundId,
    no_wait: NoWaitOption = False,
    folder: HomeOption = None,
    as_json: JsonOption = False,
) -> None:
    """Undo a close: withdraw its spread labels, and go back to the model before it."""
    from smile_backend.rounds import undoing

    with open_home(folder) as home:
        job = run_job(home, lambda session: undoing.reopen(session, round_id), no_wait)
    text = f"Round {round_id} is open again." + " The earlier model is current." * bool(job)
    print_result(as_json, {"round": round_id, "job": job.id if job else None}, text)


@rounds.command()
def withdraw(
    round_id: RoundId,
    cluster: Annotated[
        int | None, typer.Option(min=0, max=2**31 - 1, help="Only this cluster's.")
    ] = None,
    folder: HomeOption = None,
    as_json: JsonOption = False,
) -> None:
    """Withdraw a round's spread labels. No later close spreads to their segments."""
    from smile_backend.rounds import undoing

    with open_home(folder) as home, home.write() as session:
        count = undoing.withdraw(session, round_id, cluster)
    print_result(as_json, {"withdrawn": count}, f"Spread labels withdrawn: {count}.")


@rounds.command()
def allow(
    round_id: RoundId,
    cluster: Annotated[
        int | None, typer.Option(min=0, max=2**31 - 1, help="Only this cluster's.")
    ] = None,
    folder: HomeOption = None,
    as_json: JsonOption = False,
) -> None:
    """Let later closes spread to the segments that were withdrawn in a round."""
    from smile_backend.rounds import undoing

    with open_home(folder) as home, home.write() as session:
        count = undoing.allow(session, round_id, cluster)
    print_result(as_json, {"allowed": count}, f"Segments that may be spread to again: {count}.")


@rounds.command()
def delete(round_id: RoundId, folder: HomeOption = None, as_json: JsonOption = False) -> None:
    """Delete a round that has no votes."""
    from smile_backend.rounds import undoing

    with open_home(folder) as home, home.write() as session:
        undoing.delete(session, round_id)
    print_result(as_json, {"deleted": round_id}, f"Round {round_id} is deleted.")


def _say_started(result: dict[str, Any]) -> None:
    say(f"Round {result['round']} is open, with {result['items']} items.")
