import { useQuery } from "@tanstack/react-query";
import { api, type Schemas, unwrap } from "../../api/client";

export type DescriptorChoice = Schemas["DescriptorChoice"];
export type Descriptors = Record<string, string | number | boolean | null>;

const SWITCHES: Record<string, string> = {
  triphasic: "triphasic",
  birds: "BIRDs",
  sporadic_discharges: "sporadic discharges",
};

/** By class, the descriptors that it takes. */
export function useDescriptorChoices(enabled = true) {
  return useQuery({
    queryKey: ["classes", "descriptors"],
    queryFn: () => unwrap(api.GET("/api/descriptors")),
    enabled,
  });
}

export function valueTitle(value: string | boolean): string {
  if (typeof value === "boolean") return value ? "yes" : "no";
  return value === "burst-suppression" ? value : value.replaceAll("-", " ");
}

/** As a reader would say them: "left, temporal, 1.5 Hz, +F". */
export function inWords(descriptors: Descriptors | null | undefined): string {
  const words = Object.entries(descriptors ?? {}).flatMap(([name, value]) => {
    if (value === null) return [];
    if (typeof value === "number") return `${value} Hz`;
    if (typeof value === "boolean") {
      return `${value ? "" : name === "triphasic" ? "not " : "no "}${SWITCHES[name] ?? name}`;
    }
    if (name === "plus") return value === "none" ? "no plus" : `+${value}`;
    return valueTitle(value) + (["voltage", "background"].includes(name) ? ` ${name}` : "");
  });
  return words.join(", ");
}
