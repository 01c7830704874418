import { Anchor, Button } from "@mantine/core";
import { Link } from "react-router";
import { Empty } from "../../shell/states";
import { ExportMenu } from "../exports/ExportMenu";
import { useMay } from "../session/session";

interface Props {
  patient?: string;
  /** A cohort. */
  where?: string[];
  onErase(): void;
}

/** What can be done with all the home's data or one patient's, as far as the caller's role allows. */
export function HomeActions({ patient, where, onErase }: Props) {
  const isAdmin = useMay("admin");
  return (
    <>
      {isAdmin && (
        <Button variant="subtle" color="gray" onClick={onErase}>
          Erase {patient ? "this" : "a"} patient…
        </Button>
      )}
      <ExportMenu filters={{ patient, where: where?.length ? where : undefined }} withData />
      {isAdmin && (
        <Button component={Link} to="/upload">
          Upload
        </Button>
      )}
    </>
  );
}

export function NothingImported() {
  if (!useMay("admin"))
    return <Empty>There are no recordings yet. Ask an admin to upload some.</Empty>;
  return (
    <Empty>
      There are no recordings yet.{" "}
      <Anchor component={Link} to="/upload" underline="always">
        Upload files
      </Anchor>
      , or run <code>smile import PATH</code> on the server.
    </Empty>
  );
}
