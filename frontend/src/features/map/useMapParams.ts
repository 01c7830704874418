import { useMemo } from "react";
import { useLocation, useNavigate, useSearchParams } from "react-router";
import { COLOURINGS, type Colouring } from "./colouring";
import { formatGathered, type Gathered, parseGathered } from "./gathered";
import { formatView, parseView, type View, WHOLE_MAP } from "./geometry";

export type MapParams = ReturnType<typeof useMapParams>;

/** The map's part of the URL: `map` for the view, `colour`, `hide`, and a gallery's fragment. */
export function useMapParams() {
  const [params] = useSearchParams();
  const navigate = useNavigate();
  const { hash } = useLocation();
  const [view, colour, hide] = [params.get("map"), params.get("colour"), params.get("hide")];

  return useMemo(() => {
    function change(
      changes: Record<string, string>,
      fragment = window.location.hash,
      replace = true,
    ): void {
      // From the address itself, which the rest of the screen may have changed since this render.
      const next = new URLSearchParams(window.location.search);
      const before = next.toString();
      for (const [name, value] of Object.entries(changes)) {
        if (value) next.set(name, value);
        else next.delete(name);
      }
      if (next.toString() === before && fragment === window.location.hash) return;
      navigate({ search: next.toString(), hash: fragment }, { replace });
    }
    return {
      view: parseView(view),
      colouring: (colour && Object.hasOwn(COLOURINGS, colour) ? colour : "prediction") as Colouring,
      hidden: hide ? hide.split(",") : [],
      gathered: parseGathered(hash),
      setGathered: (next: Gathered | null) => change({}, formatGathered(next)),
      /** As a new entry of the history, so that the browser's Back returns to the gallery. */
      leaveGallery: (segment: string) => change({ segment }, "", false),
      setView: (next: View) =>
        change({ map: formatView(next) === formatView(WHOLE_MAP) ? "" : formatView(next) }),
      setColouring: (next: Colouring) =>
        change({ colour: next === "prediction" ? "" : next, hide: "" }),
      setHidden: (ids: string[]) => change({ hide: ids.join(",") }),
    };
  }, [view, colour, hide, hash, navigate]);
}
