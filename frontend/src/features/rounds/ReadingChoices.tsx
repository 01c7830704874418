import { Autocomplete, Checkbox } from "@mantine/core";
import { keepPreviousData, useQuery } from "@tanstack/react-query";
import { api, unwrap } from "../../api/client";

export function PatientInput(props: { value: string; onChange(value: string): void }) {
  const query = { search: props.value, limit: 8 };
  const found = useQuery({
    queryKey: ["patients", query],
    queryFn: ({ signal }) => unwrap(api.GET("/api/patients", { params: { query }, signal })),
    placeholderData: keepPreviousData,
  });
  const ids = found.data?.patients.map(({ id }) => id) ?? [];
  return <Autocomplete label="Patient" data={ids} filter={({ options }) => options} {...props} />;
}

interface Props {
  blind: boolean;
  hideModel: boolean;
  onBlind(blind: boolean): void;
  onHideModel(hide: boolean): void;
}

export function ReadingChoices({ blind, hideModel, onBlind, onHideModel }: Props) {
  return (
    <>
      <Checkbox
        label="Blind"
        description="Colleagues’ work on this patient is withheld until every reader has signed."
        checked={blind}
        onChange={(event) => onBlind(event.currentTarget.checked)}
      />
      <Checkbox
        label="Hide the model too"
        description="The timeline starts empty, and only the reader’s answers fill it."
        disabled={!blind}
        checked={blind && hideModel}
        onChange={(event) => onHideModel(event.currentTarget.checked)}
      />
    </>
  );
}
