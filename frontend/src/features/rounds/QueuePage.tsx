import { Page } from "../../shell/Page";

export default function QueuePage() {
  return <Page title="Queue" />;
}
