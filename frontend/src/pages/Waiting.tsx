import { Page } from "../shell/Page";
import { Failure, Loading } from "../shell/states";

interface Props {
  title: string;
  query: { error: Error | null; refetch(): unknown };
}

/** In place of a full screen whose data has not come. */
export function Waiting({ title, query }: Props) {
  return (
    <Page title={title}>
      {query.error ? <Failure error={query.error} retry={query.refetch} /> : <Loading />}
    </Page>
  );
}
