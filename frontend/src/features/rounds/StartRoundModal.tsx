import {
  Button,
  Checkbox,
  Group,
  Modal,
  NativeSelect,
  NumberInput,
  Radio,
  SimpleGrid,
  Stack,
  Text,
} from "@mantine/core";
import { useMutation, useQuery } from "@tanstack/react-query";
import { type FormEvent, useRef, useState } from "react";
import { Navigate } from "react-router";
import { api, type Schemas, unwrap } from "../../api/client";
import { formatCount } from "../../shell/format";
import { Failure, Loaded } from "../../shell/states";
import { CohortFilter } from "../cohorts/CohortFilter";
import { JobProgress } from "../jobs/JobProgress";
import { isUnfinished, useJobFamily } from "../jobs/jobs";
import { askedOf, CLASS_ALONE, DescriptorsInput } from "./DescriptorsInput";
import { GOALS, type Goal } from "./goals";
import { ListInput } from "./ListInput";
import { isQuiz } from "./QuizResults";
import { PatientInput, ReadingChoices } from "./ReadingChoices";

const PARTS = [
  { value: "", label: "All patients" },
  { value: "training", label: "Training patients" },
  { value: "validation", label: "Validation patients" },
  { value: "test", label: "Test patients" },
];

interface Props {
  opened: boolean;
  onClose: () => void;
  /** Makes it a list round of these. */
  segments?: string[];
  /** Makes it an estimate round, of one patient or of a cohort. */
  estimate?: { patient?: string; where?: string[] };
}

interface FormProps {
  kinds: Schemas["RoundKindOut"][];
  names: string[];
  given?: string[];
  estimate?: Props["estimate"];
}

function StartForm({ kinds, names, given, estimate }: FormProps) {
  const [goal, setGoal] = useState<Goal>("label");
  const [kindName, setKindName] = useState(given ? "list" : estimate ? "estimate" : "teach");
  const [size, setSize] = useState<number | string>(100);
  const [votes, setVotes] = useState<number | string>("");
  const [raters, setRaters] = useState<string[]>([]);
  const [part, setPart] = useState("");
  const [where, setWhere] = useState(estimate?.where ?? []);
  const [blind, setBlind] = useState<boolean | null>(null);
  const [passPercent, setPassPercent] = useState<number | string>(80);
  const [asking, setAsking] = useState(CLASS_ALONE);
  const [listed, setListed] = useState(given ?? null);
  const kind = kinds.find(({ name }) => name === kindName) as Schemas["RoundKindOut"];
  const [patient, setPatient] = useState("");
  const [hideModel, setHideModel] = useState(false);
  const quiz = isQuiz(kind.name);
  const reads = kind.name === "read";
  const start = useMutation({
    mutationFn: (body: Schemas["RoundRequest"]) => unwrap(api.POST("/api/rounds", { body })),
    meta: { inline: true },
  });
  // A second click can come before the button is drawn as busy.
  const isSending = useRef(false);
  const job = useJobFamily(start.data?.id ?? null).data?.[0] ?? start.data;
  if (job?.result) return <Navigate to={`/rounds/${job.result.round}`} />;

  const submit = (event: FormEvent) => {
    event.preventDefault();
    if (isSending.current || (job && isUnfinished(job))) return;
    isSending.current = true;
    const asked = askedOf(asking, blind ?? kind.blind);
    start.mutate(
      reads
        ? {
            kind: kind.name,
            raters,
            patient,
            blind,
            hide_model: hideModel && blind !== false,
            ...asked,
          }
        : {
            kind: kind.name,
            raters,
            where,
            patient: estimate?.patient,
            ...(quiz
              ? { pass_share: kind.name === "exam" ? Number(passPercent) / 100 : null }
              : {
                  votes: votes === "" ? null : Number(votes),
                  blind,
                  ...asked,
                  part: (part || null) as Schemas["Part"] | null,
                }),
            ...(kind.takes_list ? { segments: listed } : { size: Number(size) }),
          },
      {
        onSettled: () => {
          isSending.current = false;
        },
      },
    );
  };
  const changeKind = (name: string) => {
    setKindName(name);
    setListed(null);
    setBlind(null);
  };
  const kindsFor = (wanted: Goal) =>
    kinds.filter(({ goals }) => goals.includes(wanted)).map(({ name }) => name);
  const changeGoal = (next: Goal) => {
    setGoal(next);
    changeKind(kindsFor(next)[0] as string);
    if (GOALS[goal].part !== GOALS[next].part) setPart(GOALS[next].part ?? "");
  };
  return (
    <form onSubmit={submit}>
      <Stack gap="sm">
        {given ? (
          <Text size="sm">A list round of the {formatCount(given.length, "segment")} chosen.</Text>
        ) : estimate ? (
          <Text size="sm">{kind.description} Its raters are blind to the model.</Text>
        ) : (
          <>
            <Radio.Group label="Goal" value={goal} onChange={(value) => changeGoal(value as Goal)}>
              <SimpleGrid cols={2} spacing="xs" verticalSpacing="xs" mt={6}>
                {Object.entries(GOALS).map(([value, { title, about }]) => (
                  <Radio key={value} value={value} label={title} description={about} />
                ))}
              </SimpleGrid>
            </Radio.Group>
            <NativeSelect
              label="Kind"
              description={kind.description}
              inputWrapperOrder={["label", "input", "description"]}
              data={kindsFor(goal)}
              value={kindName}
              onChange={(event) => changeKind(event.currentTarget.value)}
            />
          </>
        )}
        {kind.takes_list && !given && <ListInput onRead={setListed} />}
        {reads && <PatientInput value={patient} onChange={setPatient} />}
        <Checkbox.Group label="Raters" value={raters} onChange={setRaters}>
          <Group gap="xs" mt={6} mah={120} style={{ overflowY: "auto" }}>
            {names.map((name) => (
              <Checkbox key={name} value={name} label={name} miw={130} />
            ))}
          </Group>
        </Checkbox.Group>
        {reads ? (
          <ReadingChoices
            blind={blind ?? true}
            hideModel={hideModel}
            onBlind={setBlind}
            onHideModel={setHideModel}
          />
        ) : (
          <>
            <Group grow align="flex-start">
              {!kind.takes_list && (
                <NumberInput
                  label="Items"
                  min={1}
                  max={10_000}
                  allowDecimal={false}
                  hideControls
                  value={size}
                  onChange={setSize}
                />
              )}
              {kind.name === "exam" && (
                <NumberInput
                  label="Pass mark"
                  suffix="%"
                  min={1}
                  max={100}
                  allowDecimal={false}
                  hideControls
                  value={passPercent}
                  onChange={setPassPercent}
                />
              )}
              {!quiz && (
                <>
                  <NumberInput
                    label="Votes for each item"
                    placeholder={String(Math.min(kind.votes, raters.length || kind.votes))}
                    min={1}
                    allowDecimal={false}
                    hideControls
                    value={votes}
                    onChange={setVotes}
                  />
                  {!estimate?.patient && (
                    <NativeSelect
                      label="Patients"
                      data={PARTS}
                      value={part}
                      onChange={(event) => setPart(event.currentTarget.value)}
                    />
                  )}
                </>
              )}
            </Group>
            {!given && !estimate?.patient && (
              <CohortFilter label="Cohort" value={where} onChange={setWhere} />
            )}
            <Text size="xs" c="dimmed">
              {quiz
                ? "Every rater gets the same items: training patients’ segments on which the qualified raters agree, as many of each class as of any other."
                : "With fewer votes than raters, each rater gets different items, and a tenth go to all of them to measure agreement."}
            </Text>
            {!quiz && kind.name !== "estimate" && (
              <Checkbox
                label="Blind"
                description="Raters see no prediction and no colleague's vote on or near their items."
                checked={blind ?? kind.blind}
                onChange={(event) => setBlind(event.currentTarget.checked)}
              />
            )}
          </>
        )}
        {!quiz && !estimate && (
          <DescriptorsInput value={asking} isBlind={blind ?? kind.blind} onChange={setAsking} />
        )}
        <Failure error={start.error} />
        {job && <JobProgress jobId={job.id} />}
        <Group justify="flex-end">
          <Button
            type="submit"
            loading={start.isPending || (job && isUnfinished(job))}
            disabled={
              raters.length === 0 ||
              !(reads ? patient : kind.takes_list ? listed : size) ||
              (kind.name === "exam" && !passPercent)
            }
          >
            Start
          </Button>
        </Group>
      </Stack>
    </form>
  );
}

/** Starts a round, and goes to its page once its items are chosen. */
export function StartRoundModal({ opened, onClose, segments, estimate }: Props) {
  const choices = useQuery({
    queryKey: ["round-choices"],
    queryFn: () =>
      Promise.all([unwrap(api.GET("/api/rounds/kinds")), unwrap(api.GET("/api/accounts"))]),
    enabled: opened,
  });
  return (
    <Modal
      opened={opened}
      onClose={onClose}
      title={
        estimate ? `Estimate the burden of ${estimate.patient ?? "the cohort"}` : "Start a round"
      }
      size="lg"
    >
      <Loaded query={choices}>
        {([kinds, accounts]) => (
          <StartForm
            kinds={kinds}
            names={accounts.filter(({ disabled }) => !disabled).map(({ name }) => name)}
            given={segments}
            estimate={estimate}
          />
        )}
      </Loaded>
    </Modal>
  );
}
