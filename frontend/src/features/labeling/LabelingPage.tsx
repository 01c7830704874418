import { Page } from "../../shell/Page";

export default function LabelingPage() {
  return <Page title="Labeling" />;
}
