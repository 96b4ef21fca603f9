import { type Context, Hono } from "hono";
import { randomBytes } from "node:crypto";
import { decodeWhole, Writer } from "../../core/wire/bytes.ts";
import { Refusal, refusalReason } from "../link/failure.ts";
import type { Handshake } from "../link/handshake.ts";
import type { Links } from "../link/links.ts";
import { InboundSession } from "./inbound_session.ts";
import { fromHeader, HEADER, Route, toHeader } from "./protocol.ts";
import { KeyShare, Purpose, SessionKey, SHARE_BYTES, TAG_BYTES } from "./session_key.ts";

/** What a server may pass to `app.fetch`, to learn which connections belong to members. */
export interface PeerBindings {
  onMember?(peer: number): void;
}

/** The routes that peers call. It keeps one session a member, and nothing for anyone else. */
export class Acceptor {
  readonly app: Hono = new Hono();
  readonly #handshake: Handshake;
  readonly #links: Links;
  readonly #sessions = new Map<number, InboundSession>();
  readonly #share = new KeyShare();
  /** Challenges are numbered and tagged with this key, so that they need not be remembered. */
  readonly #challengeKey = new SessionKey(randomBytes(TAG_BYTES));
  #serial = 0;

  constructor(handshake: Handshake, links: Links) {
    this.#handshake = handshake;
    this.#links = links;
    this.#route("POST", Route.hello, (context) => this.#onHello(context));
    this.#route("POST", Route.proof, (context) => this.#onProof(context));
    this.#route("GET", Route.socket, (context) => this.#onSocket(context));
    this.#route("POST", Route.batch, (context) => this.#onBatch(context));
  }

  close(): void {
    for (const session of this.#sessions.values()) session.close();
    this.#sessions.clear();
  }

  #route(
    method: string,
    route: string,
    handle: (context: Context) => Response | Promise<Response>,
  ): void {
    this.app.on(method, `/${route}`, async (context) => {
      if (!this.#links.isOpen) return new Response(null, { status: 503 });
      try {
        return await handle(context);
      } catch (error) {
        this.#links.refuse(refusalReason(error));
        return new Response(null, { status: error instanceof Refusal ? 401 : 400 });
      }
    });
  }

  #onHello(context: Context): Response {
    const serial = ++this.#serial;
    const tag = this.#challengeKey.tag(Purpose.challenge, serial);
    const challenge = new Writer().raw(this.#share.publicShare).uint(serial).raw(tag).finish();
    const hello = fromHeader(context.req.header(HEADER));
    return replyWith(toHeader(this.#handshake.challenge(hello, challenge)));
  }

  #onProof(context: Context): Response {
    const proof = fromHeader(context.req.header(HEADER));
    const { peer, run, nonce, challenge, difference, answer } = this.#handshake.admit(proof);
    const serial = this.#serialOf(challenge);
    const current = this.#sessions.get(peer);
    if (serial === undefined || serial < (current?.caller.serial ?? 0)) {
      throw new Refusal("outsider", "it replayed a proof");
    }
    if (difference !== undefined) {
      this.#links.refuse("mismatch");
      this.#links.to(peer)?.fail(difference);
    } else if (serial !== current?.caller.serial) {
      // A resent proof gets the same answer, and leaves its session as it is.
      const key = this.#share.agree(nonce, proof);
      current?.close();
      this.#sessions.set(peer, new InboundSession(this.#links, { peer, run, key, serial }));
      this.#links.to(peer)?.greet(run);
    }
    return replyWith(toHeader(answer));
  }

  #onSocket(context: Context): Response {
    const { session } = this.#identify(context, Purpose.socket);
    if (context.req.header("upgrade")?.toLowerCase() !== "websocket") {
      return new Response(null, { status: 426 });
    }
    if (!session.takesSocket) throw new Refusal("outsider", "it replayed a ticket");
    const { socket, response } = Deno.upgradeWebSocket(context.req.raw);
    session.takeSocket(socket);
    return response;
  }

  async #onBatch(context: Context): Promise<Response> {
    const { session, position } = this.#identify(context, Purpose.post);
    const receipt = await session.takePost(position, context.req.raw);
    return receipt === undefined ? new Response(null, { status: 409 }) : replyWith(receipt);
  }

  #serialOf(challenge: Uint8Array): number | undefined {
    return decodeWhole(challenge, (reader) => {
      reader.skip(SHARE_BYTES);
      const [serial, tag] = [reader.uint(), reader.raw(TAG_BYTES)];
      return this.#challengeKey.matches(tag, Purpose.challenge, serial) ? serial : undefined;
    });
  }

  /** Finds the caller's session from the URL alone, before any of the body is read. */
  #identify(
    context: Context,
    purpose: typeof Purpose.socket | typeof Purpose.post,
  ): { session: InboundSession; position: number } {
    const peer = Number(context.req.query("from"));
    const session = this.#sessions.get(peer);
    const position = session?.caller.key.redeem(purpose, context.req.query("ticket"));
    if (session === undefined || position === undefined) {
      throw new Refusal("outsider", "it has no session");
    }
    (context.env as PeerBindings | undefined)?.onMember?.(peer);
    return { session, position };
  }
}

function replyWith(header: string): Response {
  return new Response(null, { status: 204, headers: { [HEADER]: header } });
}
