// The store of format 2 on a table in memory, driven block by block.

import { flatten } from "../../../core/ledger/rope.ts";
import { PagedTable } from "../../../core/ledger/table/paged_table.ts";
import { KeyValueMachine } from "../../../core/store/key_value.ts";
import { decodeUsage, encodeUsage } from "../../../core/store/queries.ts";
import { concat } from "../../../core/wire/bytes.ts";
import { sha256 } from "../../../core/wire/hash.ts";

export class TestStore {
  machine = new KeyValueMachine();
  table = new PagedTable();
  context = { height: 0, timeMs: 1000, version: 1 };
  /** What the machine has asked of the table. */
  work = { calls: 0, readBytes: 0 };

  constructor(public settings = { protocol: "fast" }) {
    this.#open();
    this.machine.configure(settings);
  }

  configure(settings) {
    this.machine.configure(this.settings = { ...this.settings, ...settings });
  }

  block(advanceMs = 0) {
    const { height, timeMs } = this.context;
    this.context = { height: height + 1, timeMs: timeMs + advanceMs, version: 1 };
    this.machine.onBlock(this.context);
  }

  /** As part of the last block. */
  run(operation) {
    return flatten(this.machine.apply(operation, this.context)).slice();
  }

  read(operation) {
    return flatten(this.machine.apply(operation, { ...this.context, isLocal: true })).slice();
  }

  get usage() {
    return decodeUsage(this.read(encodeUsage()));
  }

  get rows() {
    return [...this.table.scan({})];
  }

  get digest() {
    return sha256(concat([...this.rows.flat(), ...this.machine.snapshot()]));
  }

  /** Goes on as a new replica would, from a snapshot alone. */
  restart() {
    const [rows, pieces] = [this.rows, [...this.machine.snapshot()]];
    this.machine = new KeyValueMachine();
    this.table = new PagedTable();
    this.#open();
    this.machine.configure({ protocol: "fast" });
    for (const [key, value] of rows) this.table.set(key, value);
    this.machine.restore(pieces);
    this.machine.configure(this.settings);
  }

  #open() {
    const { table, work } = this;
    const count = (value) => (work.calls++, work.readBytes += value?.length ?? 0, value);
    this.machine.open({
      get: (key) => count(table.get(key)),
      set: (key, value) => count(table.set(key, value)),
      delete: (key) => count(table.delete(key)),
      *scan(range) {
        count();
        for (const [key, value] of table.scan(range)) yield [key, count(value)];
      },
    });
  }
}
