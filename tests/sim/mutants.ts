// Faults put into the source, each of which the fuzzer must find by itself. An edit is a file, a piece
// that it holds once, and what takes its place. `suits` passes over the seeds whose plans cannot show
// the fault, or seldom do. `deno task mutants` records a seed for each.

/** Whichever check notices first that two replicas have parted. */
const FORK = /the (agreement|exactly-once) check|on another chain/;
const SAFETY = "core/hotstuff/safety.ts";
const FAST = "core/hotstuff/rules/fast.ts";

const all = (...tests) => (plan) => tests.every((test) => test(plan));
const isFast = ({ world }) => world.protocol === "fast";
const isBasic = (plan) => !isFast(plan);
const isSmall = ({ world }) => world.replicas === 4;
const isFixed = ({ world }) => !world.spares;
const isLong = ({ storm, stormSteps }) => storm === "mixed" && stormSteps >= 14;
const stresses = (blow) => all(isLong, ({ emphasis }) => emphasis === blow);
/** Whether one of the first members has any of these behaviours. */
const has = (...behaviours) => ({ conduct, world }) =>
  Object.entries(conduct).some(([id, it]) => id < world.replicas && behaviours.includes(it));
const mayFork = all(isSmall, isFixed, stresses("maroon"), has("fork"));

export const MUTANTS = {
  "there is no lock rule": {
    edits: [["core/hotstuff/rules/basic.ts", "(justify?.view ?? 0) >= lockedView", "true"]],
    finding: FORK,
    suits: all(isBasic, mayFork),
  },
  "a restart forgets the lock": {
    edits: [[
      SAFETY,
      "? decodeSafetyRecord(stored)",
      "? { ...decodeSafetyRecord(stored), lockedView: 0 }",
    ]],
    finding: FORK,
    suits: all(isBasic, mayFork),
  },
  "a recovery takes no lock": {
    edits: [[SAFETY, "record.lockedView) + 1;", "record.lockedView) + 1; record.lockedView = 0;"]],
    // Replicas that are locked on rival blocks may also halt.
    finding: new RegExp(`${FORK.source}|never got an answer`),
    suits: all(isBasic, mayFork),
  },
  "timeouts omit the prepare vote": {
    edits: [[FAST, "voted: vote }", "voted: undefined }"]],
    finding: FORK,
    suits: all(isFast, isSmall, stresses("maroon")),
  },
  "timeouts omit the prepared certificate": {
    edits: [[
      FAST,
      "high: rankOf(high)",
      "high: rankOf(high?.kind === Kind.fastPrepare ? undefined : high)",
    ]],
    finding: FORK,
    suits: all(isFast, mayFork),
  },
  "weak outranks prepared": {
    edits: [["core/wire/kinds.ts", "weak: 0, prepared: 1", "weak: 1, prepared: 0"]],
    finding: FORK,
    suits: all(isFast, mayFork),
  },
  "high does not rise on entry": {
    edits: [[SAFETY, "if (entry.base) this.raise(entry.base);", ""]],
    finding: FORK,
    suits: all(isFast, isSmall, stresses("maroon")),
  },
  "all votes but one commit": {
    edits: [
      ["core/wire/certificate.ts", "Kind.unanimous ? size", "Kind.unanimous ? size - 1"],
      [
        "core/hotstuff/collector.ts",
        "votes.push(vote) === size",
        "votes.push(vote) === size - 1 && isFast",
      ],
    ],
    finding: FORK,
    suits: all(isFast, mayFork),
  },
  "a read skips its quorum": {
    edits: [["core/hotstuff/reads.ts", ".length >= quorum", ".length >= 1"]],
    finding: /stale-read/,
    suits: isLong,
  },
  "a retired key is accepted": {
    edits: [[
      "actors/cores.ts",
      "signer: signerOf(committee.charter),",
      `signer: {
        sign: signerOf(committee.charter).sign,
        verify: (seat, ...signed) =>
          [committee.charter.replicas[seat], ...(lineage?.retired ?? []).map((it) => it.member)]
            .some((it) => it && verifyKey(it.publicKey, ...signed)),
      },`,
    ]],
    finding: FORK,
    suits: all(isSmall, isLong, has("stall", "drip", "dawdle"), (plan) => plan.changesInStorm),
  },
  "the quorum is one short": {
    edits: [["core/election/quorum.ts", "maxFaulty(n)) / 2) + 1", "maxFaulty(n)) / 2)"]],
    finding: new RegExp(`${FORK.source}|each had a quorum`),
  },
  "votes leave before they are stored": {
    edits: [[
      "actors/core_shell.ts",
      "if (!effect.durable || this.#syncsDone === this.#syncsAsked)",
      "if (true)",
    ]],
    finding: /one-signature/,
    suits: stresses("ambush"),
  },
  "the record of what has run is ignored": {
    edits: [["core/ledger/executor.ts", "= this.answer(request.id);", "= undefined;"]],
    finding: /exactly-once/,
  },
  "anchors have no floor": {
    edits: [["core/ledger/executor.ts", "request.anchor < lane.floor", "false"]],
    finding: /it also ran/,
    suits: ({ world, rudeness }) => world.recordRequests === 4 && rudeness > 0.1,
  },
  "another's anchor expires a keyed request": {
    edits: [["core/ledger/executor.ts", "isFinal ? undefined : request.digest", "undefined"]],
    finding: /after its caller was told/,
    suits: all(has("flood"), ({ world }) => world.recordRequests <= 20 && !world.listsClient),
  },
  "voters do not check a block": {
    edits: [["core/hotstuff/voter.ts", "    return isValid;", "    return true;"]],
    finding: /admission/,
    suits: all(has("equivocate"), ({ world }) => world.listsClient),
  },
  "a block is kept and served before its size is checked": {
    edits: [
      ["core/hotstuff/consensus.ts", "digests.length <= committee.blockOperations", "true"],
      [
        "core/hotstuff/chain.ts",
        "    if (!fitsBlock(",
        "    this.add({ header, requests });\n    if (!fitsBlock(",
      ],
    ],
    finding: /budget check.*(holds|allocates)/,
    suits: has("garble"),
  },
  "a second proposal replaces the block that was voted for": {
    edits: [[
      "core/hotstuff/voter.ts",
      "!certified && !safety.mayPrepare(justify, this.#entry)",
      "false",
    ]],
    finding: /custody/,
    suits: all(isBasic, has("hoard"), stresses("roll")),
  },
  "one peer's word starts a snapshot": {
    edits: [[
      "core/hotstuff/catch_up/block_fetcher.ts",
      "if (!this.#search?.close(from, 0)) return false;",
      "return true;",
    ]],
    finding: /on the word of faulty peers/,
    suits: has("drip"),
  },
  "catching up keeps to a peer that answers": {
    edits: [["core/hotstuff/catch_up/sources.ts", "this.#wastedMs(a) - this.#wastedMs(b)", "0"]],
    finding: /blocks behind/,
    suits: all(has("drip"), ({ checksReturn, world }) => checksReturn && world.retainBlocks > 4),
  },
  "a leader proposes whatever it is given": {
    edits: [[
      "core/hotstuff/bulk/courier.ts",
      "Math.min(MAX_BLOCK_BYTES, Math.max(ASSUMED_BYTES, bytes))",
      "MAX_BLOCK_BYTES",
    ]],
    finding: /correct-leader/,
    suits: all(has("flood"), ({ world }) => world.linkMbits <= 10),
  },
  "a block takes one origin's requests first": {
    edits: [[
      "core/hotstuff/requests/gossip.ts",
      "fairShare(pool.queues,",
      "fairShare([pool.work()],",
    ]],
    finding: /a request waited|never got an answer/,
    suits: all(isSmall, ({ checksReturn, world }) => checksReturn && world.linkMbits >= 500),
  },
  "a question is asked again while its answer arrives": {
    edits: [[
      "core/hotstuff/bulk/wait.ts",
      "if (this.elapsedMs < silenceMs) return false;",
      "return this.elapsedMs >= silenceMs;",
    ]],
    finding: /budget check.*was sent/,
    suits: ({ checksReturn, world }) => checksReturn && world.linkMbits <= 10,
  },
};
