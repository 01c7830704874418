import { Kbd, Modal, SimpleGrid, Table, Title } from "@mantine/core";
import { ClassTag } from "../classes/ClassTag";
import type { LabelClass } from "../classes/classes";

const EVERYWHERE = [
  ["Z, Ctrl+Z", "Take back the last label, mark or skip, and return to it"],
  ["Y, Ctrl+Y", "Redo what you took back"],
  ["← →", "One segment back or on; with Shift, one page"],
  ["↑ ↓", "Gain up or down by a factor of 1.5"],
  ["M", "Next montage"],
  ["F", "Flag for a second opinion"],
  ["C", "Describe each label: Enter confirms, and Esc saves the class alone"],
  ["D", "Show and mark single discharges"],
  ["Drag, wheel", "Pan the EEG or the spectrogram"],
];
const IN_A_ROUND = [
  ["Space", "Skip this item"],
  ["B, Backspace", "Back to the item before"],
  ["Home", "Return to the item after looking around"],
];
const OUTSIDE_A_ROUND = [
  ["Space", "Skip to the next stretch"],
  ["S", "Label one segment, or its whole stretch"],
  ["I, O", "Start or end an interval here, to label at once; Esc lets it go"],
  ["Shift+click, drag", "Set an edge of the interval, or both"],
  ["N, E", "The next likely seizure, or doubtful segment, by your labels"],
  ["G", "Back to the gallery that you left"],
  ["Home, End", "The start or the end of the recording"],
];

interface Props {
  classes: LabelClass[];
  inRound: boolean;
  /** The keys of a screen that has its own. */
  own?: string[][];
  onClose: () => void;
}

export function KeySheet({ classes, inRound, own, onClose }: Props) {
  return (
    <Modal opened onClose={onClose} title="Keys and classes" size={1180}>
      <SimpleGrid cols={{ base: 1, md: 2 }} spacing="xl">
        <div>
          <Title order={2}>Classes</Title>
          <Table fz="sm" verticalSpacing={5}>
            <Table.Tbody>
              {classes.map(({ name, key, definition }) => (
                <Table.Tr key={name} style={{ verticalAlign: "top" }}>
                  <Table.Td>{key && <Kbd>{key}</Kbd>}</Table.Td>
                  <Table.Th scope="row">
                    <ClassTag name={name} />
                  </Table.Th>
                  <Table.Td>{definition}</Table.Td>
                </Table.Tr>
              ))}
            </Table.Tbody>
          </Table>
        </div>
        <div>
          <Title order={2}>Keys</Title>
          <Table fz="sm" verticalSpacing={5}>
            <Table.Tbody>
              {[...EVERYWHERE, ...(own ?? (inRound ? IN_A_ROUND : OUTSIDE_A_ROUND))].map(
                ([keys, action]) => (
                  <Table.Tr key={keys}>
                    <Table.Th scope="row">{keys}</Table.Th>
                    <Table.Td>{action}</Table.Td>
                  </Table.Tr>
                ),
              )}
            </Table.Tbody>
            <Table.Caption ta="left">
              Negative is up. Left is blue and right is red. Label the yellow 2 s, judging by the
              lightly marked 10 s around them. An orange mark at the top or bottom edge is a wave
              that runs off the page. Click a row's name to hide its trace.
            </Table.Caption>
          </Table>
        </div>
      </SimpleGrid>
    </Modal>
  );
}
