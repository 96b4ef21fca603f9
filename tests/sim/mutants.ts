// Faults put into the source, each of which the fuzzer must find by itself. An edit is a file, a piece
// that it holds once, and what takes its place. `seed` is one that finds the fault.

/** Whichever check notices first that two replicas have parted. */
const FORK = /the (agreement|exactly-once) check|on another chain/;
const SAFETY = "core/hotstuff/safety.ts";

export const MUTANTS = {
  "there is no lock rule": {
    edits: [[SAFETY, "return (justify?.view ?? 0) >= this.#lockedView;", "return true;"]],
    finding: FORK,
  },
  "a restart forgets the lock": {
    edits: [[SAFETY, "this.#lockedView = reader.uint();", "reader.uint();"]],
    finding: FORK,
  },
  "a recovery takes no lock": {
    edits: [[
      SAFETY,
      "Math.max(this.view, this.#lockedView) + 1;",
      "Math.max(this.view, this.#lockedView) + 1; this.#lockedView = 0;",
    ]],
    // Replicas that are locked on rival blocks may also halt.
    finding: new RegExp(`${FORK.source}|never got an answer`),
  },
  "the quorum is one short": {
    edits: [["core/election/quorum.ts", "maxFaulty(n)) / 2) + 1", "maxFaulty(n)) / 2)"]],
    finding: new RegExp(`${FORK.source}|each had a quorum`),
  },
  "votes leave before they are stored": {
    edits: [[
      "actors/replica_actor.ts",
      "if (!effect.durable || this.#syncsDone === this.#syncsAsked)",
      "if (true)",
    ]],
    finding: /one-signature/,
  },
  "the record of what has run is ignored": {
    edits: [["core/ledger/executor.ts", "= this.answer(request.id);", "= undefined;"]],
    finding: /exactly-once/,
  },
  "anchors have no floor": {
    edits: [["core/ledger/executor.ts", "request.anchor < lane.floor", "false"]],
    finding: /it also ran/,
  },
  "another's anchor expires a keyed request": {
    edits: [["core/ledger/executor.ts", "isFinal ? undefined : request.digest", "undefined"]],
    finding: /after its caller was told/,
  },
  "voters do not check a block": {
    edits: [["core/hotstuff/voter.ts", "    return isValid;", "    return true;"]],
    finding: /admission/,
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
  },
  "a second proposal replaces the block that was voted for": {
    edits: [["core/hotstuff/voter.ts", "!certified && !safety.mayPrepare(justify)", "false"]],
    finding: /custody/,
  },
  "one peer's word starts a snapshot": {
    edits: [[
      "core/hotstuff/catch_up/block_fetcher.ts",
      "if (!this.#search?.close(from, 0)) return false;",
      "return true;",
    ]],
    finding: /on the word of faulty peers/,
  },
  "catching up keeps to a peer that answers": {
    edits: [["core/hotstuff/catch_up/sources.ts", "this.#wastedMs(a) - this.#wastedMs(b)", "0"]],
    finding: /blocks behind/,
  },
  "a leader proposes whatever it is given": {
    edits: [[
      "core/hotstuff/bulk/courier.ts",
      "Math.min(MAX_BLOCK_BYTES, Math.max(ASSUMED_BYTES, bytes))",
      "MAX_BLOCK_BYTES",
    ]],
    finding: /correct-leader/,
  },
  "a block takes one origin's requests first": {
    edits: [[
      "core/hotstuff/requests/gossip.ts",
      "fairShare(pool.queues,",
      "fairShare([pool.work()],",
    ]],
    finding: /a request waited|never got an answer/,
  },
  "a question is asked again while its answer arrives": {
    edits: [[
      "core/hotstuff/bulk/wait.ts",
      "if (this.elapsedMs < silenceMs) return false;",
      "return this.elapsedMs >= silenceMs;",
    ]],
    finding: /budget check.*was sent/,
  },
};
