import ModelsPage from "../features/models/ModelsPage";
import { uploadFile } from "../features/uploads/uploadFile";

export default function ModelsScreen() {
  return <ModelsPage upload={uploadFile} />;
}
