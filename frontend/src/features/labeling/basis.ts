import { formatCount } from "../../shell/format";
import type { Opinions } from "./useOpinions";

type Counts = Pick<
  Opinions,
  "basis" | "consensus" | "consensus_votes" | "deciding_votes" | "votes"
>;

/** What a decision rests on: a few words for the label box, and a sentence for its tooltip. */
export function describeBasis(counts: Counts): { brief: string; full: string } | null {
  const { basis, consensus, consensus_votes, deciding_votes, votes } = counts;
  if (!basis) return null;
  const deciding = formatCount(deciding_votes, "vote");
  const tally = consensus ? `${consensus_votes} of ${deciding}` : deciding;
  const setAside = votes - deciding_votes;
  const over = setAside ? `; ${formatCount(setAside)} overruled` : "";
  switch (basis) {
    case "ruling":
      return {
        brief: `ruling, ${tally}${over}`,
        full: "Only the votes of those who adjudicated this segment decide.",
      };
    case "relabel":
      return {
        brief: `relabeled, ${tally}${over}`,
        full: "The votes of those who relabeled this segment decide, with any cast since.",
      };
    case "accepted":
      return {
        brief: "accepted unseen, no vote",
        full: "It is part of a signed reading, whose reader did not judge it on screen.",
      };
    case "spread":
      return {
        brief: `spread${setAside ? "; replaces an imported vote" : ", no vote"}`,
        full: "A round inferred this label from a similar segment that its raters reviewed.",
      };
    default:
      return { brief: tally, full: "The votes of all qualified raters decide." };
  }
}
