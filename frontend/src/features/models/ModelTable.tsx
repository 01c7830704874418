import { Anchor, Badge, Button, Table, Text } from "@mantine/core";
import { Link, useLocation } from "react-router";
import { formatCount, formatFigure, formatInstant } from "../../shell/format";
import { Headings } from "../../shell/Headings";
import { isDayZero, type Model, origin, withInterval } from "./models";

interface Props {
  models: Model[];
  shownId: number | undefined;
  onUse?: (modelId: number) => void;
}

const HEADINGS = [
  "Model",
  "Kind",
  "Origin",
  "Added",
  "Trained on",
  "Validation macro F1",
  "Test macro F1",
  "Test micro F1",
  "In use",
];

export function ModelTable({ models, shownId, onUse }: Props) {
  const { search } = useLocation();
  return (
    <Table.ScrollContainer minWidth={900} maxHeight={320} type="native">
      <Table aria-label="Models" stickyHeader>
        <Headings names={HEADINGS} />
        <Table.Tbody>
          {models.map((model) => {
            const { test, validation } = model.scores;
            return (
              <Table.Tr key={model.id} bg={model.id === shownId ? "gray.0" : undefined}>
                <Table.Td style={{ whiteSpace: "nowrap" }}>
                  <Anchor component={Link} to={`/models/${model.id}${search}`} size="sm">
                    Model {model.id}
                  </Anchor>
                </Table.Td>
                <Table.Td>{model.variant}</Table.Td>
                <Table.Td>{origin(model)}</Table.Td>
                <Table.Td>{formatInstant(model.created_at)}</Table.Td>
                <Table.Td>
                  {trainedOn(model)}
                  {model.seen_erased_patient && (
                    <Text size="xs" c="red.9" fw={600}>
                      Includes an erased patient
                    </Text>
                  )}
                </Table.Td>
                <Table.Td>{formatFigure(validation?.macro_f1)}</Table.Td>
                <Table.Td>{withInterval(test?.macro_f1, test?.macro_f1_interval)}</Table.Td>
                <Table.Td>{withInterval(test?.micro_f1, test?.micro_f1_interval)}</Table.Td>
                <Table.Td>
                  {model.current ? (
                    <Badge variant="light" color="green">
                      Current
                    </Badge>
                  ) : !model.classifies ? (
                    models.find(({ kind }) => kind === model.kind) === model && (
                      <Badge variant="light">For {model.kind}</Badge>
                    )
                  ) : (
                    onUse && (
                      <Button variant="default" size="compact-xs" onClick={() => onUse(model.id)}>
                        Make current
                      </Button>
                    )
                  )}
                </Table.Td>
              </Table.Tr>
            );
          })}
        </Table.Tbody>
      </Table>
    </Table.ScrollContainer>
  );
}

function trainedOn(model: Model): string {
  if (isDayZero(model)) return "Simulated EEG";
  const { voted_segments, spread_segments, trained_on } = model.settings;
  if (typeof trained_on === "string") return trained_on;
  return formatCount(Number(voted_segments) + Number(spread_segments), "segment");
}
