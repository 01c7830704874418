import { Paper, ScrollArea, SimpleGrid, Table, Text, Title } from "@mantine/core";
import { useQuery } from "@tanstack/react-query";
import { api, unwrap } from "../../api/client";
import { formatCount, formatPercent } from "../../shell/format";
import { Headings } from "../../shell/Headings";
import { Loaded } from "../../shell/states";
import { steps as stepsOf, verdict } from "./outlook";
import { Plot } from "./Plot";
import type { Round } from "./rounds";

const NO_SCORE = "A score needs votes on test patients, and an audit or a close that trains.";

function ModelAndExperts() {
  const versus = useQuery({
    queryKey: ["agreement", "model"],
    queryFn: () => unwrap(api.GET("/api/agreement/model")),
  });
  return (
    <Paper withBorder p="sm">
      <Title order={3}>The model beside each expert</Title>
      <Text size="xs" c="dimmed">
        Agreement with the other raters' majority, on the same segments of test patients. Items that
        the model chose are harder for it than most.
      </Text>
      <Loaded query={versus}>
        {({ model, experts }) =>
          experts.length === 0 ? (
            <Text size="sm" c="dimmed" ta="center" p="xl">
              This needs segments of test patients with votes by several raters, and a model that
              has finished scoring them.
            </Text>
          ) : (
            <ScrollArea.Autosize mah={176} viewportProps={{ tabIndex: 0 }}>
              <Table aria-label="The model beside each expert" stickyHeader>
                <Headings names={["Expert", "Segments", "The expert", `Model ${model}`]} />
                <Table.Tbody>
                  {experts.map((row) => (
                    <Table.Tr key={row.name}>
                      <Table.Td>{row.name}</Table.Td>
                      <Table.Td>{formatCount(row.segments)}</Table.Td>
                      <Table.Td>{formatPercent(row.expert)}</Table.Td>
                      <Table.Td>{formatPercent(row.model)}</Table.Td>
                    </Table.Tr>
                  ))}
                </Table.Tbody>
              </Table>
            </ScrollArea.Autosize>
          )
        }
      </Loaded>
    </Paper>
  );
}

/** The closed rounds' figures, and what they say of going on. */
export function Trends({ all }: { all: Round[] }) {
  const { answer, reason } = verdict(all);
  const steps = stepsOf(all);
  const rounds = steps.filter((step) => step.changed !== undefined);
  const timed = steps.every((step) => step.totalMinutes !== null);
  return (
    <>
      <div>
        <Title order={2}>Should we go on?</Title>
        <Text size="sm">
          <b>{answer}</b> {reason}
        </Text>
        <Text size="xs" c="dimmed">
          The plots show the model in use after each round, on the test votes of that day, so a rise
          may come from the votes. Only the answer above compares two models on the same votes.
        </Text>
      </div>
      <SimpleGrid cols={{ base: 1, sm: 2, lg: 3 }}>
        <Plot
          title={`Macro F1 against ${timed ? "expert minutes" : "votes cast"}`}
          steps={steps}
          against={
            timed
              ? { field: "totalMinutes", name: "Expert minutes" }
              : { field: "totalVotes", name: "Votes cast (time was not reported)" }
          }
          series={[
            { field: "macro_f1", name: "All test labels", band: "macro_f1_interval" },
            { field: "audited_macro_f1", name: "Random audits", band: "audited_macro_f1_interval" },
          ]}
          missing={NO_SCORE}
        />
        <Plot
          title="Agreement by round"
          steps={rounds}
          series={[{ field: "fleiss_kappa", name: "Fleiss' κ" }]}
          missing="κ needs items with two or more votes, in more than one class."
        />
        <ModelAndExperts />
        <Plot
          title="F1 on all test labels"
          steps={steps}
          series={[
            { field: "macro_f1", name: "Macro", band: "macro_f1_interval" },
            { field: "micro_f1", name: "Micro" },
          ]}
          missing={NO_SCORE}
        />
        <Plot
          title="F1 on relabeled test labels"
          steps={steps}
          series={[
            { field: "relabeled_macro_f1", name: "Macro" },
            { field: "relabeled_micro_f1", name: "Micro" },
          ]}
          missing={NO_SCORE}
        />
        <Plot
          title="Labels changed and spread"
          steps={rounds}
          counts
          series={[
            { field: "changed", name: "Changed" },
            { field: "spread", name: "Spread" },
            { field: "new", name: "New" },
          ]}
          missing="No round is closed."
        />
      </SimpleGrid>
    </>
  );
}
