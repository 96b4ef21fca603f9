// Key files and the API token. No message here ever quotes their contents.

import { createPublicKey, randomBytes } from "node:crypto";
import * as v from "valibot";
import { fromHex, toHex, utf8 } from "../../core/wire/bytes.ts";
import { SwleError } from "../../core/errors.ts";
import { privateKeyObject } from "../../core/wire/signer.ts";
import { namingFile, readJsonFile, refuseNewerVersion } from "./json_file.ts";
import { readTextFile } from "./text_file.ts";

export const KEY_FILE = "replica.key";
export const TOKEN_FILE = "api.token";
export const SECRET_MODE = 0o600;
export const PUBLIC_MODE = 0o644;
export const PRIVATE_FOLDER_MODE = 0o700;

const KEY_FILE_VERSION = 1;
const KEY_BYTES = 32;
const MIN_TOKEN_CHARACTERS = 16;

const hexKey = v.pipe(v.string(), v.regex(/^[0-9a-f]{64}$/i), v.toLowerCase());
const keyFileSchema = v.strictObject({
  version: v.literal(KEY_FILE_VERSION),
  publicKey: hexKey,
  secretKey: hexKey,
});

export function publicKeyOf(secretKey: Uint8Array): string {
  const key = createPublicKey(privateKeyObject(secretKey));
  return toHex(key.export({ format: "der", type: "spki" }).subarray(-KEY_BYTES));
}

export function generateSecretKey(): Uint8Array {
  return crypto.getRandomValues(new Uint8Array(KEY_BYTES));
}

export function generateToken(): string {
  return randomBytes(KEY_BYTES).toString("hex");
}

export function formatKeyFile(secretKey: Uint8Array): string {
  const keys = { publicKey: publicKeyOf(secretKey), secretKey: toHex(secretKey) };
  return JSON.stringify({ version: KEY_FILE_VERSION, ...keys }, null, 2) + "\n";
}

/** Returns the 32-byte seed of a replica's or a client's key. */
export async function readKeyFile(path: string): Promise<Uint8Array> {
  const json = await readJsonFile(path);
  return namingFile(path, () => {
    refuseNewerVersion(json, KEY_FILE_VERSION);
    const { success, output } = v.safeParse(keyFileSchema, json);
    if (!success) {
      throw new SwleError("configuration", "not a key file; use one from swle init or swle keygen");
    }
    const secretKey = fromHex(output.secretKey);
    if (publicKeyOf(secretKey) !== output.publicKey) {
      throw new SwleError("configuration", "its two keys do not match; restore it from a copy");
    }
    return secretKey;
  });
}

/** Trims a token, and refuses one that could be guessed or could not go in a header. */
export function parseToken(text: string, source: string): string {
  const token = text.trim();
  if (token.length >= MIN_TOKEN_CHARACTERS && /^[\x21-\x7e]+$/.test(token)) return token;
  throw new SwleError(
    "configuration",
    `${source} must hold only a token: ${MIN_TOKEN_CHARACTERS} or more ASCII characters, no spaces`,
  );
}

export async function readTokenFile(path: string): Promise<string> {
  return parseToken(await readTextFile(path), path);
}

/** Writes and syncs a file that must not exist yet. It has its mode from the first byte. */
export async function writeNewFile(path: string, text: string, mode: number): Promise<void> {
  using file = await Deno.open(path, { write: true, createNew: true, mode });
  try {
    for (let rest = utf8(text); rest.length > 0;) rest = rest.subarray(await file.write(rest));
    await file.sync();
  } catch (error) {
    await Deno.remove(path);
    throw error;
  }
}
