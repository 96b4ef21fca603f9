/**
 * A backend for Deno KV, as a Hono app on top of the verifying client.
 *
 * @module
 */

export { kvGateway, type KvGatewayOptions } from "./client/kv/gateway.ts";
