import { Modal } from "@mantine/core";
import { type ComponentProps, useState } from "react";
import { formatCount } from "../../shell/format";
import { Empty, Loaded } from "../../shell/states";
import { StartRoundModal } from "../rounds/StartRoundModal";
import { Gallery } from "./Gallery";
import type { Gathered } from "./gathered";
import { useSimilar } from "./queries";

type Shared = Omit<ComponentProps<typeof Gallery>, "segments">;

interface Props extends Pick<Shared, "state" | "predictionVisible" | "onChange" | "onOpen"> {
  gathered: Gathered;
  onClose(): void;
}

export function GalleryModal({ gathered, onClose, ...rest }: Props) {
  const [round, setRound] = useState<string[] | null>(null);
  const shared = { ...rest, covered: round !== null, onSaveAsRound: setRound };
  const title =
    "like" in gathered
      ? `More like ${gathered.like}, from other patients`
      : `${formatCount(gathered.segments.length, "segment")} from the map`;
  return (
    <>
      <Modal
        opened
        title={title}
        size="100%"
        xOffset={8}
        yOffset={8}
        padding="sm"
        classNames={{ content: "map-gallery-dialog" }}
        closeOnEscape={!round}
        onClose={onClose}
      >
        {"like" in gathered ? (
          <Similar like={gathered.like} {...shared} />
        ) : (
          <Gallery segments={gathered.segments} {...shared} />
        )}
      </Modal>
      {round && <StartRoundModal opened segments={round} onClose={() => setRound(null)} />}
    </>
  );
}

function Similar({ like, ...shared }: Shared & { like: string }) {
  return (
    <Loaded query={useSimilar(like)}>
      {(found) =>
        found.length === 0 ? (
          <Empty>No other patient is on your map yet. An admin can import more recordings.</Empty>
        ) : (
          <Gallery segments={found.map(({ segment }) => segment)} {...shared} />
        )
      }
    </Loaded>
  );
}
