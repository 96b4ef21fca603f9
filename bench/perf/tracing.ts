import { LOOPBACK } from "../../net/address.ts";
import { freePortRange } from "../free_ports.ts";
import type { RunOptions } from "./rig.ts";
import { compareClusters } from "./variants.ts";

/** What telemetry costs under each of its settings. */
export async function tracingCost(options: RunOptions): Promise<void> {
  const traced = new Set<string>();
  await using collector = Deno.serve(
    { hostname: LOOPBACK, port: freePortRange(1), onListen() {} },
    async (request) => {
      const [, sender, , signal] = new URL(request.url).pathname.split("/");
      if ((await request.bytes()).length > 0 && signal === "traces") traced.add(sender!);
      return new Response();
    },
  );
  // The replicas must not inherit a setting that would make two cases alike.
  for (const name of Object.keys(Deno.env.toObject())) {
    if (name.startsWith("OTEL_")) Deno.env.delete(name);
  }
  const exportTo = (port: number, sender: string) => ({
    OTEL_EXPORTER_OTLP_ENDPOINT: `http://${LOOPBACK}:${port}/${sender}`,
  });
  const { port } = collector.addr;
  await compareClusters(options, {
    "no instrumentation": { env: { OTEL_SDK_DISABLED: "true" } },
    "tracing off": {},
    "default sampling": { env: exportTo(port, "default") },
    "dead collector": { env: exportTo(freePortRange(1), "dead") },
    "every view": { env: { ...exportTo(port, "all"), OTEL_TRACES_SAMPLER: "always_on" } },
  });
  if (traced.size < 2) {
    throw new Error("a cluster that should trace sent nothing; the figures are void");
  }
}
