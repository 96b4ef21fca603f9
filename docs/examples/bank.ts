// A state machine that the other examples replicate.

import type { Machine } from "@swle/swle";

export type Operation =
  | { type: "deposit" | "withdraw"; account: string; amount: number }
  | { type: "balance"; account: string };

export const bank: Machine<Map<string, number>, Operation, number> = {
  initial: () => new Map(),
  isReadOnly: (operation) => operation?.type === "balance",
  apply(balances, operation) {
    if (typeof operation?.account !== "string") throw new Error("name an account");
    const balance = balances.get(operation.account) ?? 0;
    if (operation.type === "balance") return balance;
    const { type, account, amount } = operation;
    if (type !== "deposit" && type !== "withdraw") throw new Error("unknown operation");
    if (!Number.isSafeInteger(amount) || amount <= 0) throw new Error("bad amount");
    const next = type === "deposit" ? balance + amount : balance - amount;
    if (next < 0) throw new Error("insufficient funds");
    balances.set(account, next);
    return next;
  },
};
