import assert from "node:assert/strict";
import { Gauge } from "../../core/hotstuff/bulk/gauge.ts";

const BYTES_PER_MS = 625;

/** Acknowledges `bytes` as a link of 5 Mbit/s with this round trip would. */
function carry(gauge, bytes, roundTripMs) {
  const elapsedMs = roundTripMs + bytes / BYTES_PER_MS;
  gauge.onAck({ elapsedMs, lastBytes: bytes, loadBytes: bytes, ackedBytes: bytes });
}

Deno.test("a greeting that waited for the peer makes no slow link look fast", () => {
  const gauge = new Gauge(1500);
  carry(gauge, 0, 5000);
  assert.ok(gauge.isInDoubt);
  carry(gauge, gauge.trialBytes, 2);
  assert.ok(gauge.bytesPerMs <= BYTES_PER_MS, `${gauge.bytesPerMs}`);
});

Deno.test("a route that grows shorter is not taken for a faster one", () => {
  const gauge = new Gauge(1500);
  gauge.onRoundTrip(300);
  for (let i = 0; i < 4; i++) carry(gauge, gauge.provenBytes, 300);
  carry(gauge, 0, 2);
  assert.ok(Math.abs(gauge.bytesPerMs / BYTES_PER_MS - 1) < 0.1, `${gauge.bytesPerMs}`);
});
