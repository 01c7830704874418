import { Page } from "../../shell/Page";

export default function LabelsPage() {
  return <Page title="Labels" />;
}
