import { Alert } from "@mantine/core";
import type { Schemas } from "../../api/client";
import { FigureTable } from "./FigureTable";

interface Props {
  baseline: Schemas["Baseline"] | null;
  own: { macro_f1: number | null; micro_f1: number | null };
}

/** The simple `functionals` model beside a trained one. */
export function BaselineNote({ baseline, own }: Props) {
  if (!baseline) return null;
  return (
    <>
      <Alert color={baseline.wins ? "yellow" : "gray"} variant="light" p="xs" role="note">
        {baseline.verdict}
      </Alert>
      {baseline.macro_f1 !== null && (
        <FigureTable
          title="Beside the simple baseline"
          columns={["On the same votes", "Macro F1", "Micro F1", "Average recall"]}
          rows={[
            ["This model", own.macro_f1, own.micro_f1, baseline.model_uar],
            ["functionals", baseline.macro_f1, baseline.micro_f1, baseline.uar],
          ]}
        />
      )}
    </>
  );
}
