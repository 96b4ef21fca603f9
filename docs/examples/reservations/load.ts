// Buys seats in rounds until it is stopped. After each round it asks every server how many are
// sold, and exits with 1 if an answer is not the number that it has counted.
//
//   deno run -A load.ts 8000 8001 8002 8003

const BUYERS = 8;
const servers = Deno.args.map((port) => `http://127.0.0.1:${port}`);
const customer = crypto.randomUUID();

/** `undefined` if the server is down or has no quorum. */
async function ask(url: string, init?: RequestInit): Promise<unknown> {
  const response = await fetch(url, init).catch(() => undefined);
  const answer = await response?.json().catch(() => undefined);
  if (answer === undefined || response!.status === 503) return undefined;
  if (!response!.ok) throw new Error(`${url}: ${answer.error}`);
  return answer;
}

/** Tries one server after another. The key makes a write run once, however often it is sent. */
async function askAny(first: number, path: string, method = "POST"): Promise<unknown> {
  const write = { headers: { "idempotency-key": path }, body: JSON.stringify({ customer }) };
  for (let turn = first;; turn++) {
    const init = method === "POST" ? { method, ...write } : {};
    const answer = await ask(servers[turn % servers.length] + path, init);
    if (answer !== undefined) return answer;
    await new Promise((resolve) => setTimeout(resolve, 20));
  }
}

for (let sold = await askAny(0, "/sold", "GET") as number;;) {
  await Promise.all(Array.from({ length: BUYERS }, async (_, buyer) => {
    const path = `/seats/${crypto.randomUUID()}`;
    await askAny(buyer, `${path}/hold`);
    await askAny(buyer + 1, `${path}/buy`);
  }));
  sold += BUYERS;
  const answers = await Promise.all(servers.map((server) => ask(`${server}/sold`)));
  console.log(`${sold} sold; the servers say ${answers.map((it) => it ?? "-").join(" ")}`);
  if (answers.some((answer) => answer !== undefined && answer !== sold)) Deno.exit(1);
}
