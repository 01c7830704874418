import { Page } from "../../shell/Page";

export default function AccountsPage() {
  return <Page title="Accounts" />;
}
