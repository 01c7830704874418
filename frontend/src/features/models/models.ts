import { useQuery } from "@tanstack/react-query";
import { api, type Schemas, unwrap } from "../../api/client";
import { formatFigure } from "../../shell/format";

export type Model = Schemas["ModelOut"];
export type Figures = Schemas["Metrics"];

export const CURRENT_MODEL_KEY = ["models", "current"];

export function useModels() {
  return useQuery({ queryKey: ["models"], queryFn: () => unwrap(api.GET("/api/models")) });
}

export function useCurrentModel() {
  return useQuery({
    queryKey: CURRENT_MODEL_KEY,
    queryFn: () => unwrap(api.GET("/api/models/current")),
  });
}

export function isDayZero(model: Model): boolean {
  return model.settings.from_day_zero === true && model.parent_id === null;
}

export function origin(model: Model): string {
  if (isDayZero(model)) return `Shipped with Smile, edition ${model.settings.edition ?? 1}`;
  if (model.from_outside && model.parent_id === null) return "Imported";
  return model.parent_id === null ? "From scratch" : `From model ${model.parent_id}`;
}

export function withInterval(value?: number | null, interval?: number[] | null): string {
  const figure = formatFigure(value);
  return interval ? `${figure} (${interval.map(formatFigure).join("–")})` : figure;
}
