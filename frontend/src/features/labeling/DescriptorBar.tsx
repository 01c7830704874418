import { useQuery } from "@tanstack/react-query";
import { useEffect, useEffectEvent, useState } from "react";
import { api, type Schemas, unwrap } from "../../api/client";
import { ClassTag } from "../classes/ClassTag";
import { type DescriptorChoice, type Descriptors, valueTitle } from "../classes/descriptors";
import { Key } from "./LabelBox";
import { isTooSoon, LEAST_READING_MS, type Press, useIsReadable } from "./reading";
import type { Describing, Draft } from "./useDescribing";

type Proposal = Schemas["DescriptorProposal"];

const PROPOSED = ["side", "region", "frequency_hz", "voltage"] as const;
const TIMEOUT_MS = 15_000;

/** What Smile measures for the class that waits, if any of it is asked for. */
export function useProposal(draft: Draft | null) {
  return useQuery({
    queryKey: ["labeling", "proposal", draft?.segment, draft?.className],
    queryFn() {
      const { segment, className: label } = draft as Draft;
      const params = { path: { segment }, query: { label } };
      const signal = AbortSignal.timeout(TIMEOUT_MS);
      return unwrap(api.GET("/api/descriptors/{segment}", { params, signal }));
    },
    enabled: Boolean(draft?.choices.some(({ name }) => PROPOSED.some((each) => each === name))),
    // What is on the screen must not change under the key that confirms it.
    staleTime: Number.POSITIVE_INFINITY,
    gcTime: 0,
    retry: false,
  });
}

export function DescriptorBar({ describing }: { describing: Describing }) {
  const { draft, error, isReady } = describing;
  const hint = isReady ? "Choose a class, and Smile asks for its descriptors here." : "Loading…";
  return (
    <section className="labeling-descriptors" aria-label="Descriptors">
      {draft ? (
        <Fields key={draft.since} draft={draft} describing={describing} />
      ) : (
        <p>{error?.message ?? hint}</p>
      )}
    </section>
  );
}

function Fields({ draft, describing }: { draft: Draft; describing: Describing }) {
  const { data: proposal, dataUpdatedAt, isFetching, error } = useProposal(draft);
  const [edits, setEdits] = useState<Record<string, string>>({});
  const [notice, setNotice] = useState("");
  const [shownAt, setShownAt] = useState(Number.POSITIVE_INFINITY);
  const { noteShown, finish } = describing;
  const proposed = textsOf(proposal);
  const texts = { ...proposed, ...edits };
  const isProposing = Object.keys(proposed).length > 0;
  const readableAt = isProposing ? shownAt + LEAST_READING_MS.page : 0;
  const isReadable = useIsReadable(readableAt) && !isFetching;

  useEffect(() => {
    if (!isProposing || !dataUpdatedAt) return;
    noteShown();
    setShownAt(performance.now());
  }, [isProposing, dataUpdatedAt, noteShown]);

  function confirm(press: Press): void {
    const said = draft.choices.filter(({ name }) => texts[name]);
    const wrong = said.find(({ name, limits }) => limits && !isWithin(texts[name], limits));
    if (wrong) setNotice(`Give a frequency from ${wrong.limits?.join(" to ")} Hz`);
    else if (isFetching || isTooSoon(press, readableAt)) setNotice("Too soon: look, then confirm");
    else finish(Object.fromEntries(said.map((each) => [each.name, valueIn(each, texts)])));
  }

  // Before the page's own keys, which pass over an event whose default has been prevented.
  const press = useEffectEvent((event: KeyboardEvent) => {
    if (document.querySelector("[role=dialog]") || event.repeat) return;
    const own =
      event.target instanceof HTMLElement && event.target.closest(".labeling-descriptors");
    const field = own ? (event.target as HTMLElement) : null;
    if (event.key === "Enter" && !(field instanceof HTMLButtonElement)) confirm(event);
    else if (event.key === "Escape" && field) field.blur();
    else if (["Escape", " "].includes(event.key) && !field) finish(undefined);
    else return;
    event.preventDefault();
  });
  useEffect(() => {
    const listener = (event: KeyboardEvent) => press(event);
    window.addEventListener("keydown", listener, true);
    return () => window.removeEventListener("keydown", listener, true);
  }, []);

  const ticks = proposal?.ticks_s.length;
  const measured = isProposing && ticks && `Proposed from the ${ticks} ticks, in purple`;
  const remark = isFetching ? "Measuring…" : error ? "No proposal came" : proposal?.reason;
  return (
    <>
      <div className="labeling-line" data-confirmable={isReadable}>
        <ClassTag name={draft.className} />
        <span className="labeling-rest" role="status" data-refused={Boolean(notice)}>
          Not saved yet. {notice || measured || remark}
        </span>
        <span style={{ marginLeft: "auto" }}>
          <Key hotkey="Enter" onClick={confirm}>
            Confirm
          </Key>
          <Key hotkey="Esc" onClick={() => finish(undefined)}>
            Class only
          </Key>
        </span>
      </div>
      <div className="labeling-fields">
        {draft.choices.map((choice) => (
          <Field
            key={choice.name}
            choice={choice}
            text={texts[choice.name] ?? ""}
            isProposed={choice.name in proposed && !(choice.name in edits)}
            onChange={(text) => {
              setEdits({ ...edits, [choice.name]: text });
              setNotice("");
            }}
          />
        ))}
      </div>
    </>
  );
}

interface FieldProps {
  choice: DescriptorChoice;
  text: string;
  isProposed: boolean;
  onChange(text: string): void;
}

function Field({ choice: { title, values, limits }, text, isProposed, onChange }: FieldProps) {
  const shared = {
    value: text,
    "aria-label": title,
    "data-proposed": isProposed,
    onChange: ({ target }: { target: { value: string } }) => onChange(target.value),
  };
  return (
    <div>
      <span aria-hidden>{limits ? `${title}, Hz` : title}</span>
      {limits ? (
        <input inputMode="decimal" autoComplete="off" placeholder="–" {...shared} />
      ) : (
        <select {...shared}>
          <option value="">–</option>
          {values.map((value) => (
            <option key={String(value)} value={String(value)}>
              {valueTitle(value)}
            </option>
          ))}
        </select>
      )}
    </div>
  );
}

function textsOf(proposal: Proposal | undefined): Record<string, string> {
  const found = PROPOSED.flatMap((name) => {
    const value = proposal?.[name] ?? null;
    return value === null ? [] : [[name, typeof value === "number" ? value.toFixed(1) : value]];
  });
  return Object.fromEntries(found);
}

const numberIn = (text = "") => Number(text.replace(",", "."));

function isWithin(text: string | undefined, [lowest = 0, highest = 0]: number[]): boolean {
  return numberIn(text) >= lowest && numberIn(text) <= highest;
}

function valueIn(
  { name, values, limits }: DescriptorChoice,
  texts: Record<string, string>,
): Descriptors[string] {
  if (limits) return numberIn(texts[name]);
  return values.find((value) => String(value) === texts[name]) ?? null;
}
