import type { ReplicaService } from "../../actors/service.ts";
import type { History } from "./history.ts";
import type { Picture } from "./picture.ts";

/** Returns a way to take the picture of a replica whose events go to `history`. */
export function observe(service: ReplicaService, history: History): () => Promise<Picture> {
  const { size, quorum, settings } = service.committee;
  const bar = -settings.scoreChanges.enter / size;
  // Scores that were restored from disk come with no event. The leader's is short by R1.
  const seeded = service.election().then(({ scores, eligible }) =>
    history.seed(scores.map((score, id) => eligible.includes(id) ? Math.max(score, bar) : score))
  );
  // A replica that has stopped says so to whoever asks for a picture.
  seeded.catch(() => {});
  return async () => {
    const [status, election] = await Promise.all([service.status(), service.election(), seeded]);
    return { size, quorum, bar, status, election, past: history.read() };
  };
}
