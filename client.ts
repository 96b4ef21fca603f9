/**
 * The client of a swle cluster, for the key-value store or a typed machine. It needs only web APIs,
 * so it runs in Deno, Node, browsers and edge functions.
 *
 * @module
 */

export type { Codec, Codecs } from "./host/embed/codec.ts";
export { type TypedClient, typedClient } from "./host/embed/typed_client.ts";
export * from "./net/client/mod.ts";
