import { Page } from "../../shell/Page";

export default function AgreementPage() {
  return <Page title="Agreement" />;
}
