import { Anchor, Button, ScrollArea, Table } from "@mantine/core";
import { Link, useSearchParams } from "react-router";
import { formatCount, formatFigure, formatInstant } from "../../shell/format";
import { Page } from "../../shell/Page";
import { Empty, Loaded } from "../../shell/states";
import { Answered } from "./Answered";
import { isRejected, type Round, totalProgress, useRounds } from "./rounds";
import { StageBadge } from "./StageBadge";
import { StartRoundModal } from "./StartRoundModal";
import { Trends } from "./Trends";

const HEADINGS = ["Round", "Kind", "State", "Started", "Answers"];
const FIGURES = ["Items", "Fleiss' κ", "Changed", "Spread", "Model", "Macro F1", "Micro F1"];

function whoseScore(report: NonNullable<Round["report"]>): string {
  const rejected = isRejected(report) && `${report.model}, rejected`;
  if (report.audit) return `${report.audit.model}, audited`;
  return rejected || String(report.model ?? "–");
}

function RoundRow({ round }: { round: Round }) {
  const { report } = round;
  const scored = report?.audit ?? report;
  const figures = [
    formatCount(round.items),
    formatFigure(report?.fleiss_kappa),
    report ? formatCount(report.changed) : "–",
    report ? formatCount(report.spread) : "–",
    report ? whoseScore(report) : "–",
    formatFigure(scored?.macro_f1),
    formatFigure(scored?.micro_f1),
  ];
  return (
    <Table.Tr>
      <Table.Th scope="row">
        <Anchor component={Link} to={`/rounds/${round.id}`} size="sm" fw={600}>
          Round {round.id}
        </Anchor>
      </Table.Th>
      <Table.Td>{round.kind}</Table.Td>
      <Table.Td>
        <StageBadge stage={round.stage} />
      </Table.Td>
      <Table.Td>{formatInstant(round.created_at)}</Table.Td>
      <Table.Td>
        <Answered name={`Round ${round.id}`} progress={totalProgress(round)} />
      </Table.Td>
      {FIGURES.map((heading, at) => (
        <Table.Td key={heading} ta="right">
          {figures[at]}
        </Table.Td>
      ))}
    </Table.Tr>
  );
}

function RoundsTable({ rounds }: { rounds: Round[] }) {
  return (
    <ScrollArea.Autosize mah={320}>
      <Table aria-label="Rounds" stickyHeader>
        <Table.Thead>
          <Table.Tr>
            {[...HEADINGS, ...FIGURES].map((heading) => (
              <Table.Th key={heading} ta={FIGURES.includes(heading) ? "right" : "left"}>
                {heading}
              </Table.Th>
            ))}
          </Table.Tr>
        </Table.Thead>
        <Table.Tbody>
          {rounds.map((round) => (
            <RoundRow key={round.id} round={round} />
          ))}
        </Table.Tbody>
      </Table>
    </ScrollArea.Autosize>
  );
}

export default function RoundsPage() {
  const [search, setSearch] = useSearchParams();
  const rounds = useRounds();
  return (
    <Page
      title="Rounds"
      lead="A round puts chosen segments before raters. Closing it applies and spreads their votes, and fine-tunes the model."
      actions={<Button onClick={() => setSearch({ start: "" })}>Start a round</Button>}
    >
      <StartRoundModal opened={search.has("start")} onClose={() => setSearch({})} />
      <Loaded query={rounds}>
        {(rows) =>
          rows.length === 0 ? (
            <Empty>
              There is no round yet. Start one to label new EEG, or to check labels that you have
              imported.
            </Empty>
          ) : (
            <>
              <RoundsTable rounds={rows} />
              {rows.some((round) => round.report) && <Trends all={rows} />}
            </>
          )
        }
      </Loaded>
    </Page>
  );
}
