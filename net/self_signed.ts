// Built from the ASN.1 schemas alone: `@peculiar/x509` demands a global `Reflect` polyfill, which a
// library must not install in its host.

import { AsnConvert, OctetString } from "@peculiar/asn1-schema";
import * as x509 from "@peculiar/asn1-x509";
import { createPublicKey, type KeyObject, sign, X509Certificate } from "node:crypto";
import { isIP } from "node:net";
import { unbracket } from "./address.ts";

// The certificate is pinned and lives as long as its key, so no clock may put it out of date, not
// even one that was never set. The end is RFC 5280's value for "no expiry".
const NOT_BEFORE = "1970-01-01T00:00:00Z";
const NOT_AFTER = "9999-12-31T23:59:59Z";
const ID_ED25519 = "1.3.101.112";
const ID_ECDSA_WITH_SHA256 = "1.2.840.10045.4.3.2";
const SERIAL_KEY_BYTES = 15;
const ID_COMMON_NAME = "2.5.4.3";

/** A TLS server certificate in PEM form for `names`, the first of which is its subject. */
export function selfSign(key: KeyObject, names: string[]): string {
  const isEdwards = key.asymmetricKeyType === "ed25519";
  const algorithm = new x509.AlgorithmIdentifier({
    algorithm: isEdwards ? ID_ED25519 : ID_ECDSA_WITH_SHA256,
  });
  const publicKey = createPublicKey(key).export({ format: "der", type: "spki" });
  const value = new x509.AttributeValue({ utf8String: names[0] });
  const commonName = new x509.AttributeTypeAndValue({ type: ID_COMMON_NAME, value });
  const subject = new x509.Name([new x509.RelativeDistinguishedName([commonName])]);
  const tbsCertificate = new x509.TBSCertificate({
    version: x509.Version.v3,
    serialNumber: bufferOf(Uint8Array.of(1, ...publicKey.subarray(-SERIAL_KEY_BYTES))),
    signature: algorithm,
    issuer: subject,
    subject,
    validity: new x509.Validity({ notBefore: new Date(NOT_BEFORE), notAfter: new Date(NOT_AFTER) }),
    subjectPublicKeyInfo: AsnConvert.parse(bufferOf(publicKey), x509.SubjectPublicKeyInfo),
    extensions: new x509.Extensions([
      extension(x509.id_ce_basicConstraints, new x509.BasicConstraints({ cA: false })),
      extension(x509.id_ce_extKeyUsage, new x509.ExtendedKeyUsage([x509.id_kp_serverAuth])),
      extension(x509.id_ce_subjectAltName, alternativeNames(names)),
    ]),
  });
  const signed = new Uint8Array(AsnConvert.serialize(tbsCertificate));
  const certificate = new x509.Certificate({
    tbsCertificate,
    signatureAlgorithm: algorithm,
    signatureValue: bufferOf(sign(isEdwards ? null : "sha256", signed, key)),
  });
  return new X509Certificate(new Uint8Array(AsnConvert.serialize(certificate))).toString();
}

function alternativeNames(names: string[]): x509.SubjectAlternativeName {
  const hosts = new Set(names.map(unbracket));
  return new x509.SubjectAlternativeName(
    [...hosts].map((host) =>
      new x509.GeneralName(isIP(host) ? { iPAddress: host } : { dNSName: host })
    ),
  );
}

function extension(extnID: string, value: object): x509.Extension {
  return new x509.Extension({ extnID, extnValue: new OctetString(AsnConvert.serialize(value)) });
}

function bufferOf(bytes: Uint8Array): ArrayBuffer {
  return new Uint8Array(bytes).buffer;
}
