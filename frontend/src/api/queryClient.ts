import { notifications } from "@mantine/notifications";
import { MutationCache, QueryCache, QueryClient } from "@tanstack/react-query";
import { ApiError, isOutage, OUTAGE_RETRY_MS } from "./client";

/** A failed mutation shows a notification, unless its `meta.inline` says that its form shows it. */
export const queryClient: QueryClient = new QueryClient({
  defaultOptions: {
    queries: {
      networkMode: "always",
      refetchOnWindowFocus: false,
      retry: (failures, error) => failures < 1 && error instanceof ApiError && error.status === 0,
    },
    mutations: { networkMode: "always" },
  },
  queryCache: new QueryCache({
    // What failed in an outage is asked for again, for as long as a page shows it.
    onError(error, { queryKey }) {
      if (!isOutage(error)) return;
      setTimeout(() => {
        void queryClient.refetchQueries(
          {
            queryKey,
            exact: true,
            type: "active",
            predicate: ({ state }) => state.status === "error",
          },
          { cancelRefetch: false },
        );
      }, OUTAGE_RETRY_MS);
    },
  }),
  mutationCache: new MutationCache({
    onError(error, _variables, _result, mutation) {
      if (!mutation.meta?.inline) notifications.show({ color: "red", message: error.message });
    },
  }),
});
