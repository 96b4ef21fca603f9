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
    .description("show the epoch, the replicas, the coming leaders and who is excluded")
    .addOption(
      new Option("--wait [duration]", "wait until all replicas are ready and linked, or fail")
        .preset(DEFAULT_WAIT).argParser(duration()),
    )
    .action(status);
}

async function status(flags: Flags): Promise<void> {
  using connection = await connect(flags);
  const { client, fetch, token } = connection;
  const options = { fetch, token, timeoutMs: flags.timeout };
  const survey = await surveyUntilReady(client, options, flags.wait ?? 0);
  const { charter, probes, summary } = survey;
  const { identity, history, epoch, consensus: { election, protocol = "basic" } } = charter;
  const members = probes.map(({ id }) => id);
  const json = { identity, history, epoch, members, protocol, election, ...summary };
  await printResult(flags, { ...json, replicas: probes }, formatStatus(survey));
  const foreign = probes.find((probe) => !probe.reachable && probe.foreign);
  if (foreign) {
    throw new SwleError(
      "unavailable",
      `at the address of replica ${foreign.id}: ${foreign.problem}`,
    );
  }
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
