import { type Command, Option } from "commander";
import { SwleError } from "../core/errors.ts";
import { duration } from "./common/arguments.ts";
import { clientCommand, type ClientFlags, connect } from "./common/connection.ts";
import { printResult } from "./common/output.ts";
import { surveyUntilReady, whyNotReady } from "./status/survey.ts";
import { formatStatus } from "./status/table.ts";

const DEFAULT_TIMEOUT_MS = 2000;
const DEFAULT_WAIT = "60s";

interface Flags extends ClientFlags {
  readonly wait?: number;
}

export function register(program: Command): void {
  clientCommand(program, "status", DEFAULT_TIMEOUT_MS)
    .description("show the replicas, the coming leaders and who is excluded")
    .addOption(
      new Option("--wait [duration]", "wait until all replicas are ready and linked, or fail")
        .preset(DEFAULT_WAIT).argParser(duration()),
    )
    .action(status);
}

async function status(flags: Flags): Promise<void> {
  using connection = await connect(flags);
  const { cluster, fetch, token } = connection;
  const { election } = cluster.consensus;
  const options = { fetch, token, timeoutMs: flags.timeout };
  const { probes, summary } = await surveyUntilReady(cluster, options, flags.wait ?? 0);
  const json = { election, ...summary, replicas: probes };
  await printResult(flags, json, formatStatus(probes, summary, election));
  const problem = whyNotReady(probes);
  if (problem && flags.wait !== undefined) {
    const remedy = "see that it runs and what it logs, or give a longer --wait";
    throw new SwleError("unavailable", `after ${flags.wait / 1000}s ${problem}; ${remedy}`);
  }
  if (!summary.available) {
    const { ready, quorum } = summary;
    throw new SwleError("unavailable", `no quorum: ${ready} ready, and ${quorum} are needed`);
  }
}
