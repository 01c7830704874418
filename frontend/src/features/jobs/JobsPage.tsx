import { Page } from "../../shell/Page";

export default function JobsPage() {
  return <Page title="Jobs" />;
}
