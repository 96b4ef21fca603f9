// The dialler's end of a session. It can always POST its batches. It also offers the listener a
// WebSocket, which is several times cheaper, for batches in the other direction. They do not flow
// up the socket because Deno's client cannot turn Nagle's algorithm off, which stalls a second
// message for 40 ms; the server's end has it off.

import { CLOSED, describeFailure } from "../link/failure.ts";
import { KEEPALIVE_MS } from "../link/limits.ts";
import type { Links } from "../link/links.ts";
import type { PeerLink } from "../link/peer_link.ts";
import { BatchReceiver } from "./batch_receiver.ts";
import { BatchSender } from "./batch_sender.ts";
import { fromHeader, MAX_BATCH_BYTES, Route, toHeader } from "./protocol.ts";
import type { Remote } from "./remote.ts";
import { KeyShare, Purpose, type SessionKey, SHARE_BYTES } from "./session_key.ts";

interface Ends {
  readonly remote: Remote;
  readonly links: Links;
  readonly link: PeerLink;
}

/** Runs the handshake and attaches the session to the link, which then owns `remote`. */
export async function openSession(ends: Ends): Promise<void> {
  const { remote, links, link } = ends;
  const key = await agreeOnKey(ends);
  const run = link.terms?.get("run");
  // A candidate does not know its id, and release 0.1.0 knows callers by nothing else.
  const { id, publicKey } = links.roll.self;
  const path = (route: string, ticket: string): string =>
    `${route}?from=${id}&key=${publicKey}&ticket=${ticket}`;
  const sender: BatchSender = new BatchSender(link, key, run, {
    // One POST at a time keeps them in order, and lets the next batch gather meanwhile.
    windowBytes: 1,
    preferred: false,
    carry: (position, body) =>
      remote.post(path(Route.batch, key.token(Purpose.post, position)), { body }).then(
        (receipt) => sender.onReceipt(receipt),
        (error) => link.detach(sender, describeFailure(error)),
      ),
    close: () => remote.close(),
  });
  const socket = remote.upgrade(path(Route.socket, key.token(Purpose.socket, 0)));
  // Many proxies pass no WebSocket. It then never opens, and the peer keeps to POST.
  socket.onopen = () => {
    const receiver = new BatchReceiver(links, link, key.reversed());
    receiveFrom(socket, receiver, (reason) => link.detach(sender, reason));
  };
  link.attach(sender, "dialled");
}

async function agreeOnKey({ remote, links, link }: Ends): Promise<SessionKey> {
  const { peer } = link;
  const exchange = async (route: string, message: Uint8Array): Promise<Uint8Array> =>
    fromHeader(await remote.post(route, { header: toHeader(message) }));
  const share = new KeyShare();
  const hello = links.handshake.hello(peer, share.publicShare);
  const reply = await exchange(Route.hello, hello);
  const { challenge, proof } = links.handshake.prove(peer, hello, reply);
  const answer = await exchange(Route.proof, proof);
  link.terms = links.handshake.conclude(peer, proof, answer);
  return share.agree(challenge.subarray(0, SHARE_BYTES), proof);
}

function receiveFrom(
  socket: WebSocket,
  receiver: BatchReceiver,
  end: (reason: string) => void,
): void {
  let [receiptPosition, receiptAtMs] = [0, 0];
  socket.binaryType = "arraybuffer";
  socket.onclose = () => end(CLOSED);
  socket.onmessage = ({ data }) => {
    if (!(data instanceof ArrayBuffer) || !receiver.receive(new Uint8Array(data))) {
      return end("it sent a false batch, which may have been altered on the way");
    }
    const nowMs = performance.now();
    const due = receiver.position - receiptPosition >= MAX_BATCH_BYTES ||
      nowMs - receiptAtMs >= KEEPALIVE_MS / 2;
    if (!due || socket.readyState !== WebSocket.OPEN) return;
    [receiptPosition, receiptAtMs] = [receiver.position, nowMs];
    if (socket.bufferedAmount > MAX_BATCH_BYTES) end("it does not read its receipts");
    else socket.send(receiver.receipt());
  };
  socket.send(receiver.receipt());
}
