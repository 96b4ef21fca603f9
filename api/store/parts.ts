import type { ReplicaService } from "../../actors/service.ts";
import type { Calls } from "../calls.ts";
import type { Bodies } from "../intake.ts";

/** What the routes of the store work with. */
export interface Parts {
  readonly service: ReplicaService;
  readonly calls: Calls;
  readonly bodies: Bodies;
}
