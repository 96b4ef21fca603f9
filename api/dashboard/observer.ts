import type { ReplicaService } from "../../actors/service.ts";
import type { History } from "./history.ts";
import type { Picture } from "./picture.ts";

/** Returns a way to take the picture of a replica whose events go to `history`. */
export function observe(service: ReplicaService, history: History): () => Promise<Picture> {
  const barNow = () => -service.committee.settings.scoreChanges.enter / service.committee.size;
  // The scores with which an epoch or a restart begins come with no event. The leader's is short by R1.
  const seed = async () => {
    const { scores, eligible } = await service.election();
    history.seed((id) => Math.max(scores[id] ?? 0, eligible.includes(id) ? barNow() : 0));
  };
  // A replica that has stopped says so to whoever asks for a picture.
  const seedSoon = () => void Promise.resolve().then(seed).catch(() => {});
  seedSoon();
  service.subscribe(({ type }) => type === "epoch" && seedSoon());
  return async () => {
    if (history.lacksScores) await seed();
    const [status, election] = await Promise.all([service.status(), service.election()]);
    const { size, quorum } = service.committee;
    return { size, quorum, bar: barNow(), status, election, past: history.read() };
  };
}
