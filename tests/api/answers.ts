import assert from "node:assert/strict";
import { EventSourceParserStream } from "eventsource-parser/stream";

export const json = async (response) => await (await response).json();

export async function assertError(pending, status, code, message = /./) {
  const response = await pending;
  const { error } = await response.json();
  assert.deepEqual([response.status, error?.code], [status, code], error?.message);
  assert.match(error.message, message);
}

/** Reads an answer as server-sent events. */
export async function eventsOf(pending) {
  const response = await pending;
  assert.equal(response.headers.get("content-type"), "text/event-stream");
  const reader = response.body.pipeThrough(new TextDecoderStream())
    .pipeThrough(new EventSourceParserStream()).getReader();
  return {
    /** The next events, each with its `id` among its fields; fewer if the stream ends. */
    async take(count) {
      const events = [];
      for (let next; events.length < count && !(next = await reader.read()).done;) {
        events.push({ id: next.value.id, ...JSON.parse(next.value.data) });
      }
      return events;
    },
    [Symbol.asyncDispose]: () => reader.cancel(),
  };
}
