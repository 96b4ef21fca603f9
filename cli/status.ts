import type { Command } from "commander";
import { SwleError } from "../core/errors.ts";
import { clientCommand, type ClientFlags, connect } from "./common/connection.ts";
import { printResult } from "./common/output.ts";
import { surveyCluster } from "./status/survey.ts";
import { formatStatus } from "./status/table.ts";

const DEFAULT_WAIT_MS = 2000;

export function register(program: Command): void {
  clientCommand(program, "status", DEFAULT_WAIT_MS)
    .description("show the replicas, the coming leaders and who is excluded")
    .action(async (flags: ClientFlags) => {
      using connection = await connect(flags);
      const { cluster, fetch, token } = connection;
      const { election } = cluster.consensus;
      const options = { fetch, token, timeoutMs: flags.timeout };
      const { probes, summary } = await surveyCluster(cluster, options);
      const json = { election, ...summary, replicas: probes };
      await printResult(flags, json, formatStatus(probes, summary, election));
      if (!summary.available) {
        const { ready, quorum } = summary;
        throw new SwleError("unavailable", `no quorum: ${ready} ready, and ${quorum} are needed`);
      }
    });
}
