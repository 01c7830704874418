import { Alert, Group, Stack, Table, Text, Title } from "@mantine/core";
import { formatCount, formatFigure } from "../../shell/format";
import { Headings } from "../../shell/Headings";
import { Empty } from "../../shell/states";
import { BaselineNote } from "./BaselineNote";
import { CalibrationChart } from "./CalibrationChart";
import { ClassTable } from "./ClassTable";
import { FigureTable } from "./FigureTable";
import { type Figures, isDayZero, type Model, withInterval } from "./models";

const HEADINGS = [
  "Votes",
  "Segments",
  "Patients",
  "Macro F1",
  "Micro F1",
  "Average recall",
  "KL divergence",
  "Calibration error",
];

export function ModelFigures({ model }: { model: Model }) {
  const { test, validation } = model.scores;
  return (
    <Stack component="section" gap="sm" aria-label={`Figures of model ${model.id}`}>
      <div>
        <Title order={2}>
          Model {model.id}: {model.variant}
        </Title>
        {!isDayZero(model) && (
          <Text size="sm" c="dimmed">
            {provenance(model)}
          </Text>
        )}
        {typeof model.settings.device_warning === "string" && (
          <Text size="sm">{model.settings.device_warning}</Text>
        )}
      </div>
      {!model.seen_real_eeg && (
        <Alert color="yellow" variant="light" p="sm">
          This model has seen no real EEG. It learned from simulated recordings alone.
        </Alert>
      )}
      {test || validation ? (
        <Summary scores={model.scores} />
      ) : (
        model.classifies && (
          <Empty>
            No figures: there were no votes on validation or test patients to score it with. Label
            some of their segments, then {model.from_outside ? "press Compare" : "train a model"}.
          </Empty>
        )
      )}
      <BaselineNote baseline={model.scores.baseline} own={model.scores} />
      {model.scores.tables.map((table) => (
        <div key={table.title}>
          <Title order={3}>{table.title}</Title>
          <FigureTable {...table} />
        </div>
      ))}
      {test && (
        <Group align="flex-start" gap="xl">
          <div style={{ flex: "1 1 640px" }}>
            <Title order={3}>By class, on test patients</Title>
            <ClassTable figures={test} />
          </div>
          <div>
            <Title order={3}>Calibration, on test patients</Title>
            <CalibrationChart bins={test.calibration} />
          </div>
        </Group>
      )}
    </Stack>
  );
}

function provenance({ settings, seed, scores, from_outside, parent_id }: Model): string {
  if (from_outside && parent_id === null)
    return (
      `Imported ${settings.embedding_width ? "with" : "without"} embeddings, and scored on the ` +
      "votes that it covers. Smile cannot know whether it learned from these patients."
    );
  const learned = settings.trained_on
    ? `Learned from ${settings.trained_on}, with seed ${seed}.`
    : `Learned from ${formatCount(Number(settings.voted_segments), "segment")} with votes and ` +
      `${formatCount(Number(settings.spread_segments))} with spread labels, of ` +
      `${formatCount(Number(settings.patients), "patient")}, with seed ${seed}.`;
  if (scores.rival_macro_f1 === null) return learned;
  return (
    `${learned} Macro F1 on validation was ${formatFigure(scores.validation?.macro_f1)}, against ` +
    `${formatFigure(scores.rival_macro_f1)} for model ${scores.rival_id} on the same votes.`
  );
}

function Summary({ scores }: { scores: Model["scores"] }) {
  const rows: [string, Figures | null][] = [
    ["Test patients", scores.test],
    ["Test patients, random audits", scores.audited],
    ["Test patients, relabeled in any round", scores.relabeled],
    ["Validation patients", scores.validation],
  ];
  if (scores.without_context)
    rows.splice(1, 0, ["Test patients, the CNN alone", scores.without_context]);
  return (
    <Table aria-label="Scores" captionSide="bottom">
      <Table.Caption ta="left">
        In brackets: 95% intervals over patients. A model helps to choose what most rounds relabel,
        so only random audits are free of its bias.
      </Table.Caption>
      <Headings names={HEADINGS} />
      <Table.Tbody>
        {rows.map(([name, figures]) => (
          <Table.Tr key={name}>
            <Table.Th scope="row" fw={400}>
              {name}
            </Table.Th>
            <Table.Td>{formatCount(figures?.segments ?? 0)}</Table.Td>
            <Table.Td>{formatCount(figures?.patients ?? 0)}</Table.Td>
            <Table.Td>{withInterval(figures?.macro_f1, figures?.macro_f1_interval)}</Table.Td>
            <Table.Td>{withInterval(figures?.micro_f1, figures?.micro_f1_interval)}</Table.Td>
            <Table.Td>{formatFigure(figures?.uar)}</Table.Td>
            <Table.Td>{formatFigure(figures?.kl_divergence)}</Table.Td>
            <Table.Td>{formatFigure(figures?.calibration_error)}</Table.Td>
          </Table.Tr>
        ))}
      </Table.Tbody>
    </Table>
  );
}
