import { Alert, Anchor, Button, Table } from "@mantine/core";
import { Link } from "react-router";
import { api, unwrap } from "../../api/client";
import { formatInstant } from "../../shell/format";
import { Page } from "../../shell/Page";
import { Answered } from "./Answered";
import { DeleteButton } from "./Closing";
import { Confirm } from "./Confirm";
import { comparisonPath, inRound, type Round, stageInWords } from "./rounds";
import { StageBadge } from "./StageBadge";

/** A round of readings, for those who run it. */
export function ReadRoundPage({ round }: { round: Round }) {
  const readings = round.raters.flatMap(({ reading }) => reading ?? []);
  const signed = readings.filter(({ signed_at }) => signed_at);
  const pairs = signed.flatMap((one, at) => signed.slice(at + 1).map((other) => [one, other]));
  const [first] = readings;
  const post = (act: "close" | "reopen") => () =>
    unwrap(api.POST(`/api/rounds/{round_id}/${act}`, inRound(round.id)));
  return (
    <Page
      title={`Round ${round.id}`}
      lead={`read · ${round.blind ? "blind" : "not blind"} · ${first?.model ? `from model ${first.model}` : "from an empty timeline"} · started ${formatInstant(round.created_at)}`}
      actions={
        <>
          <StageBadge stage={round.stage} />
          {signed.length === 0 && <DeleteButton round={round} />}
          {round.stage === "open" && (
            <Confirm
              action="Close the round"
              question={`Close round ${round.id}?`}
              onConfirm={post("close")}
            >
              It closes by itself with the last signature. If you close it now, every vote stays,
              but readings that are not signed accept nothing.
            </Confirm>
          )}
          {round.stage !== "open" && round.close_job !== null && (
            <Confirm
              action="Undo the close"
              question={`Reopen round ${round.id}?`}
              onConfirm={post("reopen")}
            >
              Its readers can go on where they were.
            </Confirm>
          )}
        </>
      }
    >
      {round.notes.length > 0 && (
        <Alert color="yellow" variant="light" p="sm">
          {round.notes.join(" ")}
        </Alert>
      )}
      <Table aria-label="Readings">
        <Table.Thead>
          <Table.Tr>
            {["Reader", "Patient", "Windows answered", "State"].map((heading) => (
              <Table.Th key={heading}>{heading}</Table.Th>
            ))}
          </Table.Tr>
        </Table.Thead>
        <Table.Tbody>
          {round.raters.map(({ reading, ...rater }) => (
            <Table.Tr key={rater.name}>
              <Table.Th scope="row">{rater.name}</Table.Th>
              <Table.Td>
                <Anchor component={Link} to={`/patients/${reading?.patient}`} size="sm">
                  {reading?.patient}
                </Anchor>
              </Table.Td>
              <Table.Td>
                <Answered name={rater.name} progress={rater} />
              </Table.Td>
              <Table.Td>{reading && stageInWords(reading)}</Table.Td>
            </Table.Tr>
          ))}
        </Table.Tbody>
      </Table>
      <div>
        {pairs.map((pair) => (
          <Button
            key={comparisonPath(pair.map(({ id }) => id))}
            component={Link}
            to={comparisonPath(pair.map(({ id }) => id))}
            variant="default"
            mr="xs"
            mb="xs"
          >
            Compare {pair.map(({ rater }) => rater).join(" and ")}
          </Button>
        ))}
      </div>
    </Page>
  );
}
