import { Claim, version1 } from "./machine_1.ts";

export const version2 = version1
  .version(2, ({ seats }) => ({
    seats,
    sold: [...seats.values()].filter(({ isSold }) => isSold).length,
  }))
  .write("buy", Claim, (state, { seat, customer }, { clearTimer }) => {
    const ticket = ++state.sold;
    const hold = state.seats.get(seat);
    if (hold?.customer !== customer || hold.isSold) throw new Error(`${seat} is not held for you`);
    hold.isSold = true;
    clearTimer("expire", seat);
    return { seat, ticket };
  })
  .read("sold", ({ sold }) => sold);
