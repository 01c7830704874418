import { Page } from "../../shell/Page";

export default function RoundLabelingPage() {
  return <Page title="RoundLabeling" />;
}
