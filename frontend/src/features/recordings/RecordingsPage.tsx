import { Page } from "../../shell/Page";

export default function RecordingsPage() {
  return <Page title="Recordings" />;
}
