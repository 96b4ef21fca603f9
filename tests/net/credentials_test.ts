import assert from "node:assert/strict";
import { createPrivateKey, X509Certificate } from "node:crypto";
import { utf8 } from "../../core/wire/bytes.ts";
import { ed25519Signer } from "../../core/wire/signer.ts";
import { apiTls, generateIdentity, isValidPublicKey, tlsKeyPem } from "../../net/credentials.ts";
import { freePort, HOST } from "./transport_fixtures.ts";

Deno.test("one secret signs votes and serves TLS for the given hosts", async () => {
  const { secretKey, publicKey, certificate } = await generateIdentity([HOST]);
  const signer = ed25519Signer({ replicas: [{ publicKey }] }, secretKey);
  assert.ok(signer.verify(0, utf8("vote"), signer.sign(utf8("vote"))));

  const port = freePort();
  await using _server = Deno.serve(
    { hostname: HOST, port, cert: certificate, key: tlsKeyPem(secretKey), onListen() {} },
    () => new Response("hello"),
  );
  using client = Deno.createHttpClient({ caCerts: [certificate] });
  assert.equal(await (await fetch(`https://${HOST}:${port}/`, { client })).text(), "hello");
});

Deno.test("a certificate is self-signed, names its hosts once and suits any clock", async () => {
  const { certificate } = await generateIdentity(["db.example", "[::1]", "db.example", "10.0.0.1"]);
  const parsed = new X509Certificate(certificate);
  assert.ok(parsed.verify(parsed.publicKey));
  assert.match(
    parsed.subjectAltName,
    /^DNS:\w+\.swle\.invalid, DNS:db\.example, IP[^,]+, IP[^,]+$/,
  );
  assert.equal(Date.parse(parsed.validFrom), 0);
  assert.match(parsed.validTo, /9999/);
  assert.equal(parsed.ca, false);
});

Deno.test("the API serves the certificate for browsers, or the only one that there is", async () => {
  for (const [forBrowsers, type] of [[true, "ec"], [false, "ed25519"]]) {
    const { certificate, secretKey } = await generateIdentity([HOST], { forBrowsers });
    const { cert, key } = apiTls(certificate, secretKey);
    const parsed = new X509Certificate(cert);
    assert.equal(parsed.publicKey.asymmetricKeyType, type);
    assert.ok(certificate.includes(cert) && parsed.checkPrivateKey(createPrivateKey(key)));
  }
});

Deno.test("only canonical keys of large order are valid", async () => {
  const { publicKey } = await generateIdentity([]);
  assert.ok(isValidPublicKey(publicKey));
  const bad = {
    short: publicKey.slice(2),
    "not hex": "x".repeat(64),
    "the identity": "01" + "00".repeat(31),
    "of order four": "00".repeat(32),
    "off the curve": "02" + "00".repeat(31),
    "not reduced": "f0" + "ff".repeat(30) + "7f",
  };
  for (const [name, key] of Object.entries(bad)) assert.equal(isValidPublicKey(key), false, name);
});
