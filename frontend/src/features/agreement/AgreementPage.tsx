import {
  Anchor,
  Grid,
  Group,
  NativeSelect,
  ScrollArea,
  SimpleGrid,
  Table,
  Text,
} from "@mantine/core";
import { keepPreviousData, useQuery } from "@tanstack/react-query";
import { Link, useSearchParams } from "react-router";
import { api, type Schemas, unwrap } from "../../api/client";
import { formatCount, formatFigure, formatPercent } from "../../shell/format";
import { Headings } from "../../shell/Headings";
import { Page } from "../../shell/Page";
import { Empty, Loaded } from "../../shell/states";
import { ClassTag } from "../classes/ClassTag";
import { BreakdownSelect, CohortFilter } from "../cohorts/CohortFilter";
import { useCohort } from "../cohorts/cohorts";
import { DescriptorTable } from "./DescriptorTable";
import { Figure } from "./Figure";
import { GroupTable } from "./GroupTable";
import { RaterDetail } from "./RaterDetail";

type Agreement = Schemas["Agreement"];

const VOTE_COUNTS = ["2", "3", "4", "5", "6", "7", "8", "9", "10"];
const HEADINGS = ["Rater", "Votes", "Agrees with the others", "Over-calls", "Under-calls", "Pace"];

function withParam(search: URLSearchParams, name: string, value: string): URLSearchParams {
  const next = new URLSearchParams(search);
  next.set(name, value);
  return next;
}

function Headlines({ agreement }: { agreement: Agreement }) {
  const { ties, ties_decided: decided, majorities_overruled: overruled } = agreement.dawid_skene;
  return (
    <SimpleGrid cols={{ base: 2, md: 4 }} spacing="sm">
      <Figure name="Krippendorff's α" value={formatFigure(agreement.krippendorff_alpha)}>
        {formatCount(agreement.alpha_segments, "segment")} with two or more votes. 1 is full
        agreement, and 0 is chance.
      </Figure>
      <Figure name="Fleiss' κ" value={formatFigure(agreement.fleiss_kappa)}>
        {formatCount(agreement.kappa_segments, "segment")} with exactly {agreement.kappa_votes}{" "}
        votes. Disputed ones gather more, and drop out.
      </Figure>
      <Figure name="Votes" value={formatCount(agreement.votes)}>
        On {formatCount(agreement.segments, "segment")}. A stretch labeled in one act counts once.
      </Figure>
      <Figure name="Ties" value={formatCount(ties)}>
        Weighing raters by their record (Dawid-Skene) would decide {formatCount(decided)}, and
        overrule {formatCount(overruled, "majority", "majorities")}.
      </Figure>
    </SimpleGrid>
  );
}

function Classes({ names }: { names: string[] }) {
  if (names.length === 0) return "–";
  return (
    <Group gap="xs" style={{ rowGap: 0 }}>
      {names.map((name) => (
        <ClassTag key={name} name={name} />
      ))}
    </Group>
  );
}

function Raters({ agreement: { raters, pairs } }: { agreement: Agreement }) {
  const [search] = useSearchParams();
  const chosen = raters.find(({ name }) => name === search.get("rater")) ?? raters[0];
  if (!chosen)
    return <Empty>There are no figures by rater to show. Label segments to see your own.</Empty>;
  return (
    <Grid>
      <Grid.Col span={{ base: 12, md: 7 }}>
        <ScrollArea.Autosize mah={560}>
          <Table aria-label="Raters" stickyHeader>
            <Headings names={HEADINGS} />
            <Table.Tbody>
              {raters.map((rater) => (
                <Table.Tr key={rater.name} bg={rater === chosen ? "blue.0" : undefined}>
                  <Table.Th scope="row">
                    <Anchor
                      component={Link}
                      to={`?${withParam(search, "rater", rater.name)}`}
                      size="sm"
                      aria-current={rater === chosen}
                    >
                      {rater.name}
                    </Anchor>
                    {rater.standing !== "qualified" && (
                      <Text span size="xs" c="dimmed" title="Left out of the figures above.">
                        {` (${rater.standing})`}
                      </Text>
                    )}
                  </Table.Th>
                  <Table.Td>{formatCount(rater.votes)}</Table.Td>
                  <Table.Td>
                    {formatPercent(rater.agreement)}
                    {rater.compared > 0 && ` of ${formatCount(rater.compared)}`}
                  </Table.Td>
                  <Table.Td>
                    <Classes names={rater.over_calls} />
                  </Table.Td>
                  <Table.Td>
                    <Classes names={rater.under_calls} />
                  </Table.Td>
                  <Table.Td>
                    {rater.pace_s === null ? "–" : `${rater.pace_s.toFixed(1)} s`}
                  </Table.Td>
                </Table.Tr>
              ))}
            </Table.Tbody>
          </Table>
        </ScrollArea.Autosize>
      </Grid.Col>
      <Grid.Col span={{ base: 12, md: 5 }}>
        <RaterDetail rater={chosen} pairs={pairs} />
      </Grid.Col>
    </Grid>
  );
}

export default function AgreementPage() {
  const [search, setSearch] = useSearchParams();
  const votes = VOTE_COUNTS.find((count) => count === search.get("votes")) ?? "3";
  const [where, setWhere] = useCohort();
  const by = search.get("by") ?? "";
  const query = useQuery({
    queryKey: ["agreement", votes, where],
    queryFn: () =>
      unwrap(api.GET("/api/agreement", { params: { query: { votes: +votes, where } } })),
    placeholderData: keepPreviousData,
  });
  return (
    <Page
      title="Agreement"
      lead="Each rater is compared with the consensus of the other qualified raters. Left out are votes cast in sight of others’, as in an adjudication, and those near your open blind items."
      actions={
        <NativeSelect
          aria-label="Votes a segment for κ"
          data={VOTE_COUNTS.map((value) => ({ value, label: `κ at ${value} votes` }))}
          value={votes}
          onChange={({ currentTarget }) =>
            setSearch(withParam(search, "votes", currentTarget.value))
          }
        />
      }
    >
      <Group gap="sm" className="hidden-if-empty">
        <CohortFilter value={where} onChange={setWhere} />
        <BreakdownSelect by={by} onChange={(name) => setSearch(withParam(search, "by", name))} />
      </Group>
      <Loaded query={query}>
        {(agreement) =>
          agreement.votes === 0 && agreement.raters.length === 0 ? (
            <Empty>
              There are no votes to compare yet. Figures appear once two raters have labeled the
              same segments, as they do in a round.
            </Empty>
          ) : (
            <>
              <Headlines agreement={agreement} />
              {by && <GroupTable by={by} where={where} votes={+votes} />}
              <Raters agreement={agreement} />
              <DescriptorTable rows={agreement.descriptors} />
            </>
          )
        }
      </Loaded>
    </Page>
  );
}
