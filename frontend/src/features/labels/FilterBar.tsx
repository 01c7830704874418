import { Button, Group, NativeSelect, TextInput, type TextInputProps } from "@mantine/core";
import { useDebouncedCallback } from "@mantine/hooks";
import { useEffect, useRef, useState } from "react";
import { useSearchParams } from "react-router";
import { classTitle, useAllClasses } from "../classes/classes";
import { useMay } from "../session/session";

const TYPING_MS = 300;
const ANY = { value: "", label: "Any" };
const OWN_SOURCES = [
  ANY,
  { value: "direct", label: "Direct" },
  { value: "import", label: "Imported" },
  { value: "accepted", label: "Accepted" },
];
const PARTS = [
  ANY,
  { value: "training", label: "Training" },
  { value: "validation", label: "Validation" },
  { value: "test", label: "Test" },
];

/** A parameter of the address, and its setter, which goes back to the first page. */
function useFilter(name: string): [string, (value: string) => void] {
  const [search, setSearch] = useSearchParams();
  const set = (value: string) => {
    // From the window, since another field may have changed the address since this one was drawn.
    const next = new URLSearchParams(window.location.search);
    next.delete("before");
    if (value) next.set(name, value);
    else next.delete(name);
    setSearch(next, { replace: true });
  };
  return [search.get(name) ?? "", set];
}

function Typed({ name, ...rest }: { name: string } & TextInputProps) {
  const [value, set] = useFilter(name);
  const [typed, setTyped] = useState(value);
  const input = useRef<HTMLInputElement>(null);
  const setSoon = useDebouncedCallback(set, TYPING_MS);
  useEffect(() => {
    if (document.activeElement !== input.current) setTyped(value);
  }, [value]);
  return (
    <TextInput
      ref={input}
      size="xs"
      maxLength={200}
      value={typed}
      onChange={({ currentTarget }) => {
        setTyped(currentTarget.value);
        setSoon(currentTarget.value);
      }}
      onBlur={() => setSoon.flush()}
      {...rest}
    />
  );
}

function Chosen({ name, label, data }: { name: string; label: string; data: (typeof ANY)[] }) {
  const [value, set] = useFilter(name);
  return (
    <NativeSelect
      size="xs"
      w={100}
      label={label}
      data={data}
      value={(name === "label" && value ? classTitle(value) : value).toLowerCase()}
      onChange={({ currentTarget }) => set(currentTarget.value)}
    />
  );
}

export function FilterBar({ isFiltered }: { isFiltered: boolean }) {
  const [, setSearch] = useSearchParams();
  const seesAll = useMay("ml");
  const classes = (useAllClasses().data ?? []).map(({ name }) => ({
    value: name.toLowerCase(),
    label: name,
  }));
  const sources = seesAll ? [...OWN_SOURCES, { value: "spread", label: "Spread" }] : OWN_SOURCES;
  return (
    <Group gap="xs" align="flex-end" role="search" aria-label="Filters">
      {seesAll && <Typed name="rater" label="Rater" placeholder="One, or A, B" w={130} />}
      <Chosen name="label" label="Class" data={[ANY, ...classes]} />
      <Typed name="patient" label="Patient" w={100} />
      {seesAll && <Chosen name="part" label="Part" data={PARTS} />}
      <Typed name="recording" label="Recording" w={190} />
      <Typed name="round" label="Round" w={70} type="number" min={1} />
      <Chosen name="source" label="Source" data={sources} />
      <Typed name="from" label="From" type="date" />
      <Typed name="to" label="To" type="date" />
      {isFiltered && (
        <Button size="xs" variant="subtle" onClick={() => setSearch({})}>
          Clear filters
        </Button>
      )}
    </Group>
  );
}
