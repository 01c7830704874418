import { Page } from "../../shell/Page";

export default function RoundPage() {
  return <Page title="Round" />;
}
