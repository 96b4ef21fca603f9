// Built from the ASN.1 schemas alone: `@peculiar/x509` demands a global `Reflect` polyfill, which a
// library must not install in its host.

import { AsnConvert, OctetString } from "@peculiar/asn1-schema";
import * as x509 from "@peculiar/asn1-x509";
import { sign, X509Certificate } from "node:crypto";
import { isIP } from "node:net";
import { fromHex } from "../core/wire/bytes.ts";
import { privateKeyObject } from "../core/wire/signer.ts";
import { unbracket } from "./address.ts";

// The certificate is pinned and lives as long as its key, so no clock may put it out of date. The
// end is RFC 5280's value for "no expiry".
const NOT_BEFORE = "2000-01-01T00:00:00Z";
const NOT_AFTER = "9999-12-31T23:59:59Z";
const ID_ED25519 = "1.3.101.112";
const ID_COMMON_NAME = "2.5.4.3";

/** A TLS server certificate in PEM form for `names`, the first of which is its subject. */
export function selfSign(secretKey: Uint8Array, publicKey: string, names: string[]): string {
  const algorithm = new x509.AlgorithmIdentifier({ algorithm: ID_ED25519 });
  const value = new x509.AttributeValue({ utf8String: names[0] });
  const commonName = new x509.AttributeTypeAndValue({ type: ID_COMMON_NAME, value });
  const subject = new x509.Name([new x509.RelativeDistinguishedName([commonName])]);
  const tbsCertificate = new x509.TBSCertificate({
    version: x509.Version.v3,
    serialNumber: bufferOf(fromHex(`01${publicKey.slice(0, 30)}`)),
    signature: algorithm,
    issuer: subject,
    subject,
    validity: new x509.Validity({ notBefore: new Date(NOT_BEFORE), notAfter: new Date(NOT_AFTER) }),
    subjectPublicKeyInfo: new x509.SubjectPublicKeyInfo({
      algorithm,
      subjectPublicKey: bufferOf(fromHex(publicKey)),
    }),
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
    signatureValue: bufferOf(sign(null, signed, privateKeyObject(secretKey))),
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
