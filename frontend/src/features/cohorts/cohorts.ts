import { useQuery } from "@tanstack/react-query";
import { useMemo } from "react";
import { useLocation, useNavigate } from "react-router";
import { api, unwrap } from "../../api/client";

export const SITE = "site";

/** The attributes that the caller's patients have, the site first. */
export function useAttributes() {
  const listed = useQuery({
    queryKey: ["attributes"],
    queryFn: () => unwrap(api.GET("/api/patients/attributes")),
    staleTime: 30_000,
  });
  return listed.data ?? [];
}

export function useSiteNames(): string[] {
  const sites = useAttributes().find(({ name }) => name === SITE);
  return sites?.values.map(({ value }) => value) ?? [];
}

/** The page's cohort, which lives in the address as `where=COLUMN=VALUE`s. */
export function useCohort(): [string[], (where: string[]) => void] {
  const navigate = useNavigate();
  const text = new URLSearchParams(useLocation().search).getAll("where").join("\n");
  return useMemo(() => {
    function change(where: string[]): void {
      const next = new URLSearchParams(window.location.search);
      for (const name of ["where", "page"]) next.delete(name);
      for (const term of where) next.append("where", term);
      navigate({ search: next.toString(), hash: window.location.hash });
    }
    return [text ? text.split("\n") : [], change];
  }, [text, navigate]);
}

export function termTitle(term: string): string {
  return term.endsWith("=") ? `no ${term.slice(0, -1)}` : term.replace("=", ": ");
}
