import type { ComponentType } from "react";
import type { Params } from "react-router";
import { askEarlyForTimeline } from "../features/patients/patients";
import type { Role } from "../features/session/session";

export interface PageEntry {
  path: string;
  role: Role;
  /** Its name in the top bar's menu, if it is there. */
  link?: string;
  /** It has a tab of its own instead. */
  daily?: true;
  /** It changes what all sites share, so is offered only to those who have them all. */
  ofAllSites?: true;
  load: () => Promise<{ default: ComponentType }>;
  /** Called at the start if it is the first page, to ask for what takes longest. */
  askEarly?: (params: Params) => void;
}

export const PAGES: PageEntry[] = [
  {
    path: "/label",
    role: "clinician",
    link: "Label",
    daily: true,
    load: () => import("../pages/LabelingPage"),
  },
  {
    path: "/queue",
    role: "clinician",
    link: "Queue",
    daily: true,
    load: () => import("../features/rounds/QueuePage"),
  },
  {
    path: "/queue/:roundId",
    role: "clinician",
    load: () => import("../pages/RoundLabelingPage"),
  },
  {
    path: "/patients",
    role: "clinician",
    link: "Patients",
    daily: true,
    load: () => import("../features/patients/PatientsPage"),
  },
  {
    path: "/patients/:patient",
    role: "clinician",
    load: () => import("../pages/PatientPage"),
    askEarly: ({ patient = "" }) => askEarlyForTimeline(patient),
  },
  { path: "/readings/:readingId", role: "clinician", load: () => import("../pages/ReadingPage") },
  {
    path: "/readings/:readingId/beside/:otherId",
    role: "clinician",
    load: () => import("../pages/ComparisonPage"),
  },
  {
    path: "/recordings",
    role: "clinician",
    load: () => import("../features/recordings/RecordingsPage"),
  },
  {
    path: "/labels",
    role: "clinician",
    link: "Labels",
    load: () => import("../features/labels/LabelsPage"),
  },
  {
    path: "/agreement",
    role: "clinician",
    link: "Agreement",
    load: () => import("../features/agreement/AgreementPage"),
  },
  {
    path: "/rounds",
    role: "ml",
    link: "Rounds",
    daily: true,
    load: () => import("../features/rounds/RoundsPage"),
  },
  { path: "/rounds/:roundId", role: "ml", load: () => import("../features/rounds/RoundPage") },
  {
    path: "/models/:modelId?",
    role: "ml",
    link: "Models",
    daily: true,
    load: () => import("../pages/ModelsScreen"),
  },
  { path: "/jobs", role: "ml", link: "Jobs", load: () => import("../features/jobs/JobsPage") },
  {
    path: "/upload",
    role: "admin",
    link: "Upload",
    load: () => import("../features/uploads/UploadPage"),
  },
  {
    path: "/accounts",
    role: "admin",
    link: "Accounts",
    load: () => import("../features/accounts/AccountsPage"),
  },
  {
    path: "/classes",
    role: "admin",
    link: "Classes",
    ofAllSites: true,
    load: () => import("../features/classes/ClassesPage"),
  },
  {
    path: "/audit",
    role: "admin",
    link: "Audit",
    load: () => import("../features/audit/AuditPage"),
  },
];
