import { notifications } from "@mantine/notifications";
import { useMutation } from "@tanstack/react-query";
import { createQuerySerializer } from "openapi-fetch";
import { api, type Schemas, unwrap } from "../../api/client";
import type { operations } from "../../api/schema";

export type ExportQuery = NonNullable<operations["export"]["parameters"]["query"]>;
type Wanted = ExportQuery & { subject: Schemas["Subject"] };

/** The browser streams the file to disk. A check comes first, since a download shows no refusal. */
export function useDownload() {
  return useMutation({
    async mutationFn({ subject, ...query }: Wanted) {
      const params = { path: { subject }, query };
      const { name, warnings } = await unwrap(api.GET("/api/exports/{subject}/check", { params }));
      for (const message of warnings)
        notifications.show({ color: "yellow", message, autoClose: false });
      const link = document.createElement("a");
      link.href = `/api/exports/${subject}?${createQuerySerializer()(query)}`;
      link.download = name;
      link.click();
    },
  });
}
