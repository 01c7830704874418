import { Page } from "../../shell/Page";

export default function UploadPage() {
  return <Page title="Upload" />;
}
