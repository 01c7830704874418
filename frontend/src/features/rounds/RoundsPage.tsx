import { Page } from "../../shell/Page";

export default function RoundsPage() {
  return <Page title="Rounds" />;
}
