/**
 * The client of a swle cluster, for the key-value store or a typed machine. It needs only web APIs,
 * so it runs in Deno, Node, browsers and edge functions.
 *
 * @module
 */

export type { Codec, Codecs } from "./client/codec.ts";
export { type TypedClient, typedClient } from "./client/typed_client.ts";
export * from "./client/machine/mod.ts";
export * from "./client/mod.ts";
