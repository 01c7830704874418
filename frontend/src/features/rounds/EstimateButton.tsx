import { Button } from "@mantine/core";
import { useState } from "react";
import { useMay } from "../session/session";
import { StartRoundModal } from "./StartRoundModal";

/** Starts an estimate round on one patient, or on a cohort. A clinician may not, and sees nothing. */
export function EstimateButton(whom: { patient?: string; where?: string[] }) {
  const [opened, setOpened] = useState(false);
  if (!useMay("ml")) return null;
  return (
    <>
      <Button variant="default" size="compact-xs" onClick={() => setOpened(true)}>
        Estimate burden…
      </Button>
      <StartRoundModal opened={opened} onClose={() => setOpened(false)} estimate={whom} />
    </>
  );
}
