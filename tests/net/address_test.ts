import assert from "node:assert/strict";
import { addressOfUrl, isLoopback, parseAddress, splitAddress } from "../../net/address.ts";

Deno.test("an address is split as it is written, and parsed to one spelling", () => {
  for (
    const [text, split, parsed] of [
      ["DB.example:80", "DB.example", "db.example"],
      ["[0::1]:80", "0::1", "::1"],
      ["bücher.example:80", "bücher.example", "xn--bcher-kva.example"],
      ["[fe80::1%eth0]:80", "fe80::1%eth0", undefined],
      ["[name]:80", "name", undefined],
      ["10.1:80", "10.1", undefined],
      ["::1:80"],
      ["a:0"],
      ["a:65536"],
      ["a"],
    ]
  ) assert.deepEqual([splitAddress(text)?.hostname, parseAddress(text)?.hostname], [split, parsed]);
  assert.deepEqual(addressOfUrl("https://[::1]/swle"), { hostname: "::1", port: 443 });
});

Deno.test("loopback is told by the whole host", () => {
  assert.ok(["localhost", "LOCALHOST", "127.1.2.3", "::1"].every(isLoopback));
  assert.ok(!["127.example", "127.0.0.1.example", "localhost.example", "::"].some(isLoopback));
});
