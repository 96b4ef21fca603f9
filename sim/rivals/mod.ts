import type { ElectionFactory } from "../../core/election/election.ts";
import { Abse } from "./abse.ts";
import { Carousel } from "./carousel.ts";

/** The elections that SWLE is compared with. They ignore `settings.election`. */
export const RIVALS: Record<string, ElectionFactory> = {
  abse: (options) => new Abse(options),
  carousel: (options) => new Carousel(options),
};
