import { Client } from "../../client/client.ts";
import type { Assembly } from "../serve/assembly.ts";
import { type EmbeddedOptions, EmbeddedReplica } from "./embedded_replica.ts";
import type { StoreReplica } from "./replica.ts";

export class EmbeddedStore extends EmbeddedReplica implements StoreReplica {
  readonly client: StoreReplica["client"];

  constructor(assembly: Assembly, options: EmbeddedOptions) {
    super(assembly, options);
    const { token } = options.identity;
    this.client = ({ signal: own, ...rest } = {}) => {
      const signal = own ? AbortSignal.any([own, this.closed]) : this.closed;
      return new Client(this.cluster, { token, ...rest, signal });
    };
  }
}
