import { Buffer } from "node:buffer";
import type { Context, Hono } from "hono";
import {
  decodeList,
  DEFAULT_LIST_LIMIT,
  encodeList,
  type ListPage,
} from "../../core/store/queries.ts";
import { queryFlag, queryNumber } from "../calls.ts";
import { encodedJsonResponse } from "../responses.ts";
import { demandVersions } from "./format.ts";
import type { Parts } from "./parts.ts";
import { bufferOf, encodeAll, entryJson, queryBytes } from "./spelling.ts";

const ESCAPE = "~base64~";

/** The key itself where that is safe, so that it survives a URL whether it is encoded or not. */
function cursorOf(key: Uint8Array): string {
  const text = bufferOf(key).toString("latin1");
  return /^[\w./:-]+$/.test(text) ? text : ESCAPE + bufferOf(key).toString("base64url");
}

function afterOf(c: Context): Uint8Array | undefined {
  const after = queryBytes(c, "after");
  const text = after && bufferOf(after).toString("latin1");
  return text?.startsWith(ESCAPE) ? Buffer.from(text.slice(ESCAPE.length), "base64url") : after;
}

function* pageJson({ entries, next, revision }: ListPage): Generator<string> {
  yield '{"entries":[';
  for (const [i, entry] of entries.entries()) {
    if (i > 0) yield ",";
    yield* entryJson(entry);
  }
  yield `],"next":${JSON.stringify(next ? cursorOf(next) : null)},"revision":${revision}}\n`;
}

export function addListRoute(app: Hono, { service, calls }: Parts): void {
  app.get("/v1/keys", async (c) => {
    demandVersions(service);
    const operation = encodeList({
      prefix: queryBytes(c, "prefix"),
      start: queryBytes(c, "start"),
      end: queryBytes(c, "end"),
      after: afterOf(c),
      limit: queryNumber(c, "limit", DEFAULT_LIST_LIMIT),
      reverse: queryFlag(c, "reverse"),
    });
    const page = decodeList(await calls.read(c, operation));
    return encodedJsonResponse(Buffer.concat(encodeAll(pageJson(page))));
  });
}
