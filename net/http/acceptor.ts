import { type Context, Hono } from "hono";
import { randomBytes } from "node:crypto";
import { decodeWhole, Writer } from "../../core/wire/bytes.ts";
import { Refusal, refusalReason } from "../link/failure.ts";
import type { Admission } from "../link/handshake.ts";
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
  readonly #links: Links;
  /** By public key. Each ends with its link. */
  readonly #sessions = new Map<string, InboundSession>();
  /** That of the last challenge that each key answered. It outlives the session, against replays. */
  readonly #serials = new Map<string, number>();
  readonly #share = new KeyShare();
  /** Challenges are numbered and tagged with this key, so that they need not be remembered. */
  readonly #challengeKey = new SessionKey(randomBytes(TAG_BYTES));
  #serial = 0;

  constructor(links: Links) {
    this.#links = links;
    this.#route("POST", Route.hello, (context) => this.#onHello(context));
    this.#route("POST", Route.proof, (context) => this.#onProof(context));
    this.#route("GET", Route.socket, (context) => this.#onSocket(context));
    this.#route("POST", Route.batch, (context) => this.#onBatch(context));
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
    return replyWith(toHeader(this.#links.handshake.challenge(hello, challenge)));
  }

  #onProof(context: Context): Response {
    const proof = fromHeader(context.req.header(HEADER));
    const admission = this.#links.handshake.admit(proof);
    const { peer, challenge, difference, answer } = admission;
    const [serial, last] = [this.#serialOf(challenge), this.#serials.get(peer.publicKey) ?? 0];
    if (serial === undefined || serial < last) throw new Refusal("outsider", "it replayed a proof");
    if (difference !== undefined) {
      this.#links.refuse("mismatch");
      this.#links.to(peer.id)?.fail(difference);
    } else if (serial !== last) {
      // A resent proof gets the same answer, and leaves its session as it is.
      this.#openSession(admission, this.#share.agree(admission.nonce, proof));
      this.#serials.set(peer.publicKey, serial);
    }
    return replyWith(toHeader(answer));
  }

  #openSession({ peer, terms }: Admission, key: SessionKey): void {
    const link = this.#links.welcome(peer, terms)!;
    const run = terms.get("run");
    const session = new InboundSession(this.#links, { link, run, key });
    this.#sessions.get(peer.publicKey)?.close();
    this.#sessions.set(peer.publicKey, session);
    link.onClose = () => {
      this.#sessions.delete(peer.publicKey);
      session.close();
    };
    link.greet(run);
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
    const { key, from } = context.req.query();
    const session = this.#sessions.get(key ?? this.#links.to(Number(from))?.peer.publicKey ?? "");
    const position = session?.caller.key.redeem(purpose, context.req.query("ticket"));
    if (session === undefined || position === undefined) {
      throw new Refusal("outsider", "it has no session");
    }
    (context.env as PeerBindings | undefined)?.onMember?.(session.caller.link.peer.id);
    return { session, position };
  }
}

function replyWith(header: string): Response {
  return new Response(null, { status: 204, headers: { [HEADER]: header } });
}
