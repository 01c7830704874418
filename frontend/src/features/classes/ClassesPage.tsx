import { Page } from "../../shell/Page";

export default function ClassesPage() {
  return <Page title="Classes" />;
}
